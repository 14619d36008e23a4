import { once } from "node:events";
import { type Bytes, CommandError, InputError, locksOf, type ServiceWork } from "#pipeline";
import type { RunningProcess, RunResult } from "#runtime";
import type { StopManner } from "#site";
import type { HeldLocks } from "#volumes";
import { type Command, withCommand } from "../command.js";
import type { Workshop } from "../workshop.js";
import { type Departure, Guest, STOPPED } from "./guest.js";
import { becomeHealthy, withOutput } from "./health.js";
import type { Site } from "./site.js";

/** How long a service with cache volumes has to save its state when its session ends. */
const GRACE_MS = 5000;

/** A command that runs as a service. */
export class ContainerGuest extends Guest {
  /** Ends it with an error, or before its process has started. Nothing of its volumes is published then. */
  private readonly failing = new AbortController();
  private command?: Command;
  private process?: RunningProcess;
  private isStopping = false;
  private grace?: NodeJS.Timeout;
  private log?: Bytes;

  constructor(
    private readonly work: ServiceWork & { kind: "container" },
    private readonly site: Site,
    private readonly workshop: Workshop,
    private readonly onOutput: (chunk: Buffer) => void,
  ) {
    super(work.hostname);
  }

  async run(onHealthy: () => void): Promise<Departure> {
    const error = await this.live(onHealthy).catch((error: unknown) => error);
    clearTimeout(this.grace);
    this.ending.abort(error);
    return { error: error === STOPPED ? undefined : error, log: this.log };
  }

  stop(manner: StopManner): void {
    const { process, work } = this;
    this.isStopping = true;
    this.command?.ties.loosen();
    if (!process) return this.failing.abort(STOPPED);
    const isAbrupt = manner === "kill" || (manner === "finish" && work.command.volumes.length === 0);
    process.signal(isAbrupt ? "SIGKILL" : (work.stopSignal ?? "SIGTERM")).catch((error) => this.failing.abort(error));
    if (manner === "finish" && !isAbrupt) this.grace ??= setTimeout(() => this.stop("kill"), GRACE_MS);
  }

  async verify(): Promise<void> {
    if (!this.process || this.gone.aborted || (await this.process.isRunning().catch(() => false))) return;
    if (!this.gone.aborted) await once(this.gone, "abort");
  }

  /** Gives the reason for its end. */
  private async live(onHealthy: () => void): Promise<unknown> {
    const { site, workshop, onOutput, failing } = this;
    const { signal } = failing;
    const ids = locksOf(site.team, this.work.command.volumes);
    const reservation = site.network.reserve();
    let locks: HeldLocks | undefined;
    try {
      this.address = reservation.address;
      if (ids.length > 0) locks = await workshop.locks.waitFor(site.team, ids, signal);
      locks?.signal.addEventListener("abort", () => failing.abort(locks?.signal.reason));
      await site.network.addHost(this.hostname, this.address);
      const context = workshop.contextOf(site.team, { signal, onOutput, onFailedOutput: () => undefined }, locks);
      return await withCommand(this.work.command, context, (command) => this.serve(command, onHealthy));
    } finally {
      reservation.release();
      await locks?.release();
    }
  }

  private async serve(command: Command, onHealthy: () => void): Promise<unknown> {
    const { work, site, address, failing } = this;
    const { request, volumes, ties, output } = (this.command = command);
    const exited = new AbortController();
    const onStart = (process: RunningProcess): void => {
      this.process = process;
      request.onStart?.(process);
      const checked = becomeHealthy({ work, process, command, connect: site.connector(address) }, exited.signal);
      checked.then(onHealthy, async (error: unknown) => {
        // A check that failed because the service has exited says less than the exit does.
        if (!this.isStopping && (await process.isRunning().catch(() => false))) failing.abort(error);
      });
    };
    const network = { network: site.network, hosts: {}, ...request.network, address, hostname: labelOf(work.hostname) };
    const run = async (signal: AbortSignal): Promise<RunResult> => {
      const result = await this.workshop.runtime.run({ ...request, network, onStart, keep: () => false }, signal);
      // A signal is how a service usually ends, so that is no reason to doubt what it wrote to its volumes.
      return this.isStopping ? { exitCode: 0, outOfMemory: false } : result;
    };
    const outcome = await volumes.during(ties.signal, run).catch((fault: unknown) => ({ fault }));
    exited.abort();
    this.log = (await output.finish()).combined;
    if ("fault" in outcome) {
      const isUnhealthy = outcome.fault === failing.signal.reason && outcome.fault instanceof InputError;
      return isUnhealthy && outcome.fault !== STOPPED ? withOutput(outcome.fault, output.tail()) : outcome.fault;
    }
    if (this.isStopping) return STOPPED;
    const { exitCode, outOfMemory } = outcome;
    const message = `exit code: ${exitCode}${outOfMemory ? " (it ran out of memory)" : ""}`;
    return withOutput(
      new CommandError({ cmd: work.command.args, exitCode, ...output.tails() }, message),
      output.tail(),
    );
  }
}

/** The kernel takes a hostname of at most 64 bytes. */
function labelOf(hostname: string): string {
  return hostname.slice(0, 63);
}

import { text } from "node:stream/consumers";
import type Docker from "dockerode";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { RunRequest, RunResult, StepLimits } from "../runtime.js";
import { unlessRunaway } from "../shared/exhaustion.js";
import type { Engine } from "./engine.js";
import type { Frame } from "./frames.js";
import { launch, launcherFor } from "./launcher-script.js";
import { relay } from "./relay.js";
import { Running } from "./running.js";
import { ToolShell } from "./tool-shell.js";

const CPU_PERIOD = 100_000;
const SMALLEST_CPU_QUOTA = 1000;

const KILLED = 137;

/** The Engine keeps no count of refused forks, so a command that gives up at once is known by what it says. */
const REFUSED_FORK =
  /can(no|')t fork|(fork|pthread_create|new (OS|native) thread|spawn).*(temporarily unavailable|EAGAIN|errno=11)/i;
const LAST_WORDS = 1000;

/** The container in which one step runs, and the conversation with its launcher. */
export class StepContainer {
  private shell?: ToolShell;
  /** The container may be started again after this, to have its root listed. */
  private ended = false;

  private constructor(
    private readonly engine: Engine,
    readonly container: Docker.Container,
    private readonly request: RunRequest,
    private readonly limits: StepLimits,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener("abort", this.disconnect);
  }

  static async create(
    engine: Engine,
    request: RunRequest,
    setting: { readonly image: string; readonly limits: StepLimits; readonly host: Docker.HostConfig },
    signal: AbortSignal,
  ): Promise<StepContainer> {
    const { args, init } = request.process;
    // With NET_RAW a step could send frames past its firewall.
    const confined = request.privileged ? {} : { CapDrop: ["NET_RAW"] };
    const container = await engine.createContainer({
      Image: setting.image,
      Entrypoint: launcherFor(args, init),
      OpenStdin: true,
      StdinOnce: true,
      // An Engine that shuts down stops its containers, and a command that caught SIGTERM could seem to have succeeded.
      StopSignal: "SIGKILL",
      HostConfig: { ...setting.host, ...confined, ...resourcesFor(setting.limits), Init: false, IpcMode: "private" },
    });
    return new StepContainer(engine, container, request, setting.limits, signal);
  }

  /** Starts the launcher, which then waits for requests. */
  async start(): Promise<ToolShell> {
    this.disconnect();
    // Stdin has a connection of its own: a command that ends without reading it all breaks that connection.
    const input = await this.engine.attach(this.container, "stdin=1");
    const output = await this.engine.attach(this.container, "stdout=1&stderr=1").catch((error: Error) => {
      input.destroy();
      throw error;
    });
    this.shell = new ToolShell(input, output);
    if (this.signal.aborted) this.disconnect();
    this.signal.throwIfAborted();
    const { shell } = this;
    try {
      await this.engine.call("start a container", this.container.start());
      await shell.tell(["true"]);
    } catch (error) {
      if (/argument list too long/.test(messageOf(error))) throw new InputError("the command's arguments are too long");
      throw error;
    }
    return shell;
  }

  /** Has the launcher become the command, and follows that to its end. */
  async run(shell: ToolShell): Promise<Omit<RunResult, "files">> {
    const { process, stdin, onStart } = this.request;
    await launch(shell, process, stdin !== undefined);
    const running = new Running(this.engine, this.container, process, () => this.ended);
    onStart?.(running);

    const fed = shell.send(stdin ?? []).then(() => shell.endInput());
    let lastWords = "";
    const deliver = ({ stream, data }: Frame): void | Promise<void> => {
      if (stream === "stderr") lastWords = (lastWords + data.subarray(-LAST_WORDS).toString()).slice(-LAST_WORDS);
      return this.request[stream](data);
    };
    const followed = relay(shell.rest(), deliver, {
      pause: () => this.container.pause(),
      unpause: () => this.engine.call("resume a container", this.container.unpause()),
    });
    await unlessRunaway(Promise.race([followed, fed.then(() => followed)]), () => this.isAtProcessLimit());

    const exitCode = await this.engine.waitFor(this.container, "not-running", this.signal);
    this.ended = true;
    if (exitCode === 0) return { exitCode, outOfMemory: false };
    const { State } = await this.engine.call("inspect a container", this.container.inspect());
    if (exitCode === KILLED && !State.OOMKilled && !running.wasSignalled && (await this.wasKilled(State.FinishedAt))) {
      throw new InfrastructureError("the Docker Engine stopped the command's container");
    }
    return { exitCode, outOfMemory: State.OOMKilled, outOfProcesses: REFUSED_FORK.test(lastWords) };
  }

  /** Kills whatever still runs in it. */
  async remove(): Promise<void> {
    this.ended = true;
    this.signal.removeEventListener("abort", this.disconnect);
    this.disconnect();
    await this.engine.removeContainer(this.container);
  }

  /** The count dips whenever a process ends, so a tenth below the limit is at it. */
  private async isAtProcessLimit(): Promise<boolean> {
    const stats = await this.container.stats({ stream: false, "one-shot": true });
    return (stats.pids_stats?.current ?? 0) >= 0.9 * this.limits.pids;
  }

  /** Whether the Engine sent it a signal, as opposed to a process inside it. */
  private async wasKilled(finishedAt: string): Promise<boolean> {
    const until = Date.parse(finishedAt) / 1000 + 1;
    const filters = { container: [this.container.id], event: ["kill" as const] };
    const events = this.engine.docker.getEvents({ since: 1, until, filters }).then(text);
    return (await this.engine.call("list a container's events", events)).trim() !== "";
  }

  private readonly disconnect = (): void => this.shell?.close();
}

function resourcesFor({ memoryMb, cpus, pids }: StepLimits): Docker.HostConfig {
  const memory = memoryMb === undefined ? undefined : memoryMb * 2 ** 20;
  return {
    PidsLimit: pids,
    Memory: memory,
    MemorySwap: memory,
    // `NanoCpus` is refused if it is more than the machine has.
    ...(cpus && { CpuPeriod: CPU_PERIOD, CpuQuota: Math.max(SMALLEST_CPU_QUOTA, Math.round(cpus * CPU_PERIOD)) }),
  };
}

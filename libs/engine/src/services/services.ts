import { addAbortListener } from "node:events";
import type { Duplex } from "node:stream";
import {
  type ExecStep,
  InputError,
  type NetworkService,
  type NetworkWork,
  type Port,
  portOf,
  type Service,
  ServicesMovedError,
  type Tunnel,
  unlessAborted,
  type VolumeId,
} from "#pipeline";
import type { CommandCalls } from "#protocol";
import type { WorkerName } from "#store";
import type { Journal } from "../journal.js";
import type { Line } from "../links/index.js";
import type { Session } from "../session.js";
import { Identities } from "./identities.js";
import { Recovery } from "./recovery.js";
import type { Run } from "./run.js";
import type { RunNote } from "./run-notes.js";
import { networkOf, Runs } from "./runs.js";
import type { Site, SiteName } from "./site.js";
import { suits } from "./siting.js";
import { TUNNEL_HOST, Tunnels } from "./tunnels.js";

/** Where a command that reaches services has to run. */
export interface Berth {
  readonly worker: WorkerName;
  readonly network: NetworkWork;
  /** Whether it reaches services that it does not bind, and that are therefore not in its key. */
  readonly hasUnbound: boolean;
}

/** The services of a session and of those nested in it. */
export class Services {
  private readonly identities: Identities;
  private readonly runs: Runs;
  private readonly tunnels: Tunnels;
  private readonly recovery: Recovery;
  private readonly heirs = new WeakSet<Session>();

  constructor(private readonly session: Session) {
    this.identities = new Identities(session);
    this.runs = new Runs(session, this.identities);
    this.recovery = new Recovery(session.farm.settings.serviceStartMs);
    this.tunnels = new Tunnels(session, this.identities, this.runs, this.recovery);
  }

  /** Takes over the services of an earlier gateway, and starts again those that were started and did not last. */
  restore(journal: Journal): void {
    const site = journal.recall<SiteName>("site");
    if (!site) return;
    const restore = async (): Promise<void> => {
      await this.runs.restore(journal, site);
      for (const [, note] of journal.recallAll<RunNote>("run")) this.startAgain(note);
      this.tunnels.restore(journal);
    };
    this.recovery.add("the session's services", restore());
  }

  /** Set while services or tunnels are on their way back. */
  get recovering(): Promise<void> | undefined {
    return this.recovery.pending();
  }

  /** Whether a command on this network can go on under another gateway. */
  isPortable({ reached }: NetworkWork): boolean {
    return reached.every((id) => this.runs.all.some((run) => run.id === id && run.isPortable));
  }

  /** The name by which the session reaches the service. It starts nothing. */
  async hostnameOf(service: Service): Promise<string> {
    return service.kind === "tunnel" ? TUNNEL_HOST : this.identities.hostnameOf(service);
  }

  async portsOf(service: Service): Promise<readonly Port[]> {
    if (service.kind === "tunnel") return this.tunnels.portsOf(service);
    return service.kind === "host" ? service.forwards.map((each) => portOf(each, service.host)) : service.ports;
  }

  /** The service that is running under this hostname, if any is. */
  running(caller: Session, hostname: string): Service | undefined {
    return this.runs.named(hostname, moduleOf(caller))?.service;
  }

  /** Starts the service for all of the session's commands. `signal` only ends the wait. */
  async start(caller: Session, service: Service, signal: AbortSignal): Promise<void> {
    if (service.kind === "tunnel") return this.tunnels.start(service, signal);
    await this.lead(caller, await this.startFor([moduleOf(caller)], service, signal));
  }

  /** Starts the service if it is not running, and keeps it running at least until `signal` aborts. */
  async use(service: Service, signal: AbortSignal): Promise<void> {
    await this.runOf(service.kind === "tunnel" ? service.upstream : service, signal);
  }

  /** It does nothing to a service that is not running. */
  async stop(service: Service, kill: boolean, signal: AbortSignal): Promise<void> {
    if (service.kind === "tunnel") return this.tunnels.stop(service);
    const run = await this.runs.find(service);
    if (run) await unlessAborted([signal], () => run.stop(kill ? "kill" : "signal"));
  }

  up(tunnel: Tunnel, signal: AbortSignal): Promise<void> {
    return this.tunnels.up(tunnel, signal);
  }

  /** Starts the service if it is not running, and opens one connection to it from the gateway. */
  async connect(service: Service, port: number): Promise<Duplex> {
    if (service.kind === "tunnel") throw new InputError("a tunnel listens on the client's machine: use its service");
    if (service.kind === "host") {
      const forward = service.forwards.find(({ frontend }) => frontend === port);
      if (!forward) throw new InputError(`the service of the host ${service.host} does not forward port ${port}`);
      return this.session.links.connect({ to: "host", host: service.host, port: forward.backend });
    }
    const hold = new AbortController();
    try {
      const { site, id } = await this.runOf(service, hold.signal);
      return (await (site as Site).connect(id, port)).once("close", () => hold.abort());
    } catch (error) {
      hold.abort();
      throw error;
    }
  }

  /** For the session of a command that binds services: its commands, and those nested in it, reach them too. */
  inherit(nested: Session): void {
    this.heirs.add(nested);
  }

  /**
   * Starts what a command of `caller` binds, and keeps it until `life` ends, as the loss of their worker has it do.
   * A command that binds nothing still has a berth while a service runs that was started for all.
   */
  async berthFor(
    caller: Session,
    step: ExecStep,
    locks: readonly VolumeId[],
    life: AbortController,
  ): Promise<Berth | undefined> {
    // A service's own command may have a session, and be what the others are waiting for.
    if (!caller.container) await this.recovery.check(step, life.signal);
    const { bindings = [] } = step;
    const use = { needs: step, mayWait: !caller.parent };
    const bound = bindings.length > 0 ? await this.runs.use(bindings, use, life.signal) : [];
    await this.runs.want(locks, bindings, life.signal);
    const open = this.runs.all.filter((run) => run.isHealthy && (run.isPublic || this.isHeir(caller)));
    const site = (bound[0] ?? open[0])?.site;
    // A command that binds nothing, and that the site's worker cannot run, goes elsewhere and does without.
    if (!site || step.noNetwork || (bound.length === 0 && !suits(site.worker, [step]))) return undefined;
    const listener = addAbortListener(site.signal, () => life.abort(site.signal.reason));
    addAbortListener(life.signal, () => listener[Symbol.dispose]());
    const hasUnbound = open.some((run) => !bound.includes(run));
    const named = this.runs.namedOnlyIn(moduleOf(caller)).map(({ id }) => id);
    return { worker: site.worker, network: { ...networkOf(site, bindings, bound, open), named }, hasUnbound };
  }

  /** Stops all services while the job can still record how they ended. They stop with the session in any case. */
  close(): Promise<void> {
    return this.runs.close();
  }

  private async startFor(starters: readonly string[], service: NetworkService, signal: AbortSignal): Promise<Run> {
    const hold = new AbortController();
    const run = await unlessAborted([signal], () => this.runOf(service, hold.signal, true)).catch((error: unknown) => {
      hold.abort();
      throw error;
    });
    for (const starter of starters) this.runs.makePublic(run, starter);
    addAbortListener(run.signal, () => {
      hold.abort();
      const hasMoved = run.signal.reason instanceof ServicesMovedError && !run.isStopping;
      if (hasMoved) this.startAgain({ service, hostname: run.hostname, starters });
    });
    return run;
  }

  private startAgain({ service, hostname, starters }: Pick<RunNote, "service" | "hostname" | "starters">): void {
    if (starters.length === 0) return;
    this.recovery.add(`the service ${hostname}`, this.startFor(starters, service, this.session.signal), service);
  }

  /** A command that starts a service is running already, on any worker, and so may not be on the service's network. */
  private async lead(caller: Session, { service, hostname, signal }: Run): Promise<void> {
    const line: Pick<Line<CommandCalls>, "call"> | undefined = caller.container?.line ?? caller.invocation?.folder.line;
    if (!line) return;
    const ports = (await this.portsOf(service)).filter(({ protocol }) => protocol === "TCP");
    const offers = ports.map(
      async ({ port }) => [port, await caller.links.offer({ to: "service", service, port }, signal)] as const,
    );
    if (ports.length > 0) await line.call("lead", { hostname, forwards: await Promise.all(offers) });
  }

  private async runOf(service: NetworkService, signal: AbortSignal, isLasting = false): Promise<Run> {
    return (await this.runs.use([{ alias: "", service }], { isLasting }, signal))[0] as Run;
  }

  private isHeir(session: Session | undefined): boolean {
    return session !== undefined && (this.heirs.has(session) || this.isHeir(session.parent));
  }
}

function moduleOf({ invocation, parent }: Session): string {
  return invocation?.question.module.name ?? (parent ? moduleOf(parent) : "");
}

import { addAbortListener } from "node:events";
import type { ServiceWatch } from "#jobs";
import {
  type Binding,
  type Digest,
  inContext,
  InputError,
  type NetworkService,
  type NetworkWork,
  serviceName,
  servicesBehind,
  ServicesMovedError,
  type StepKey,
  unlessAborted,
  type VolumeId,
} from "#pipeline";
import type { Needs } from "#queue";
import { type Journal, journalOf } from "../journal.js";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { routeFor } from "../volume-plan.js";
import type { Identities } from "./identities.js";
import { Run } from "./run.js";
import { noteRun, type RunNote } from "./run-notes.js";
import { containerWork, hostWork, titleOf } from "./service-work.js";
import type { Site, SiteName } from "./site.js";
import { Siting } from "./siting.js";
import { Users } from "./users.js";

/** How services are going to be used. */
export interface Use {
  /** What a command that binds them asks of its worker. */
  readonly needs?: Needs;
  readonly isLasting?: boolean;
  /** Whether it can wait for the session's other steps to be done with a worker that does not suit it. */
  readonly mayWait?: boolean;
}

/**
 * A session's services that are starting or running, and their site. Each runs until the session ends, unless nothing
 * uses it and it is in the way: it holds a lock that the session waits for, or its worker cannot run what comes next.
 */
export class Runs {
  private readonly runs = new Map<Digest, Run>();
  private readonly users = new Users(() => this.yieldLocks());
  private readonly siting: Siting;

  constructor(
    private readonly session: Session,
    private readonly identities: Identities,
  ) {
    this.siting = new Siting(session, this.users, () => this.close());
  }

  get all(): Run[] {
    return [...this.runs.values()];
  }

  async find(service: NetworkService): Promise<Run | undefined> {
    return this.runs.get(await this.identities.digestOf(service));
  }

  /** The run that a hostname stands for: the last that the module has started, or that any has, or that has come up. */
  named(hostname: string, module?: string): Run | undefined {
    const namesakes = this.all.filter((run) => run.isHealthy && run.hostname.toLowerCase() === hostname.toLowerCase());
    const own = namesakes.findLast(({ starters }) => module !== undefined && starters.has(module));
    return own ?? namesakes.findLast(({ isPublic }) => isPublic) ?? namesakes.at(-1);
  }

  /** The runs whose hostnames stand for them in this module, and for others elsewhere. */
  namedOnlyIn(module: string): Run[] {
    return this.all.filter((run) => this.named(run.hostname, module) === run && this.named(run.hostname) !== run);
  }

  makePublic(run: Run, module: string): void {
    run.starters.add(module);
    for (const [digest, each] of [...this.runs]) {
      if (each !== run) continue;
      this.runs.delete(digest);
      this.runs.set(digest, run);
      noteRun(this.session, digest, run);
    }
    this.settleName(run.hostname);
  }

  /** Starts the services that are not running, and keeps them until `signal` aborts. */
  async use(bindings: readonly Binding[], use: Use, signal: AbortSignal): Promise<Run[]> {
    const { needs: own = {}, isLasting = false, mayWait = false } = use;
    const services = servicesBehind(bindings);
    const needs = [own, ...services.map(needsOf)];
    await this.siting.admit({ services: await this.digestsOf(services), needs, isLasting }, mayWait, signal);
    return unlessAborted([signal], () => this.bringAll(bindings));
  }

  /** For a command that is going to wait for these locks. Throws if a service of its session would never let go. */
  async want(locks: readonly VolumeId[], bindings: readonly Binding[], signal: AbortSignal, self?: Run): Promise<void> {
    if (locks.length === 0) return;
    const bound = await this.digestsOf(servicesBehind(bindings));
    for (const [digest, run] of this.runs) {
      if (run === self || run.isStopping || !run.locks.some((id) => locks.includes(id))) continue;
      if (!run.isPublic && !bound.has(digest)) continue;
      throw new InputError(
        `the service ${run.hostname} holds a LOCKED cache volume that this command mounts too: ` +
          "stop the service first, or mount the volume as SHARED",
      );
    }
    this.users.want(locks, signal);
  }

  /** Takes over the runs that an earlier gateway had, and lists those that did not last as ended. */
  async restore(journal: Journal, name: SiteName): Promise<void> {
    const notes = journal.recallAll<RunNote>("run") as [Digest, RunNote][];
    const keep = notes.flatMap(([, { id, isPortable }]) => (isPortable ? [id] : []));
    const site = await this.siting.resume(name, keep);
    const adopted = new Map<string, Run>();
    for (const [digest, { service, hostname, id, locks, bound, starters }] of notes) {
      const watch = (): ServiceWatch => this.watch(service, hostname, digest);
      if (!site?.has(id)) {
        watch().end(
          new ServicesMovedError("it did not outlast the session's gateway, and starts anew if it is needed"),
        );
        if (starters.length === 0) journal.note("run", digest, undefined);
        continue;
      }
      const run = new Run(service, hostname, (made) => {
        [made.locks, made.bound] = [locks, bound.flatMap((each) => adopted.get(each) ?? [])];
        for (const starter of starters) made.starters.add(starter);
        return made.adopt(site, id, watch);
      });
      adopted.set(id, run);
      this.add(digest, run);
    }
    await Promise.allSettled(Array.from(adopted.values(), ({ healthy }) => healthy));
  }

  /** Stops all, and waits for what they have to save and report. */
  async close(): Promise<void> {
    await Promise.all(this.all.map((run) => run.stop("finish")));
  }

  private async digestsOf(services: readonly NetworkService[]): Promise<Set<Digest>> {
    return new Set(await Promise.all(services.map((service) => this.identities.digestOf(service))));
  }

  /** A worker gives a hostname to whichever service starts last, and takes it away when that ends. */
  private settleName(hostname: string): void {
    const run = this.named(hostname);
    run?.site?.name(run.id);
  }

  private yieldLocks(): void {
    for (const [digest, run] of this.runs) {
      const isInTheWay = run.isHealthy && !run.isStopping && this.users.wantsAny(run.locks);
      if (isInTheWay && this.users.isIdle(digest)) void run.stop("finish");
    }
  }

  private bringAll(bindings: readonly Binding[]): Promise<Run[]> {
    return Promise.all(bindings.map((binding) => this.bring(binding)));
  }

  private async bring({ alias, service }: Binding): Promise<Run> {
    const [digest, hostname] = await Promise.all([
      this.identities.digestOf(service),
      this.identities.hostnameOf(service),
    ]);
    while (this.runs.get(digest)?.isStopping) await this.runs.get(digest)?.ended;
    let run = this.runs.get(digest);
    if (!run) this.add(digest, (run = new Run(service, hostname, (made) => this.bringUp(made, digest))));
    try {
      await run.healthy;
      return run;
    } catch (error) {
      if (!(error instanceof ServicesMovedError)) throw inContext(`start ${serviceName(hostname, alias)}`, error);
      await run.ended;
      return this.bring({ alias, service });
    }
  }

  private add(digest: Digest, run: Run): void {
    this.runs.set(digest, run);
    addAbortListener(run.signal, () => {
      this.runs.delete(digest);
      this.settleName(run.hostname);
      // One that was started for all stays in the journal while it moves.
      if (run.isPublic && !run.isStopping && run.signal.reason instanceof ServicesMovedError) return;
      journalOf(this.session)?.note("run", digest, undefined);
    });
    const onHealthy = (): void => {
      this.settleName(run.hostname);
      noteRun(this.session, digest, run);
    };
    run.healthy.then(onHealthy, () => undefined);
  }

  private watch(service: NetworkService, hostname: string, digest: Digest): ServiceWatch {
    return this.session.steps.watchService(titleOf(service, hostname), digest as StepKey);
  }

  /** It belongs to no caller, so it has a request of its own, which also builds anew what the store has lost. */
  private async bringUp(run: Run, digest: Digest): Promise<void> {
    const { session } = this;
    const { service, hostname, signal } = run;
    const watch = (): ServiceWatch => this.watch(service, hostname, digest);
    if (service.kind === "host") {
      const work = await hostWork(session, service, hostname, signal);
      return run.post(await this.siting.siteFor(needsOf(service)), work, watch);
    }
    const { bindings = [] } = service.command;
    const [request, starting] = [new Request(session), new AbortController()];
    addAbortListener(signal, () => request.close());
    const attempt = request.evaluate(async (evaluation) => {
      const [work, bound] = await Promise.all([
        containerWork(session, evaluation, service, hostname, signal),
        this.bringAll(bindings),
      ]);
      const { holder, locks = [] } = await routeFor(session, work.command.volumes);
      await this.want(locks, bindings, starting.signal, run);
      [run.locks, run.bound] = [locks, bound];
      const site = await this.siting.siteFor(needsOf(service), holder);
      for (const { signal } of bound) if (signal.reason instanceof ServicesMovedError) throw signal.reason;
      await run.post(site, { ...work, command: { ...work.command, network: networkOf(site, bindings, bound) } }, watch);
    });
    await attempt.finally(() => {
      starting.abort();
      request.close();
      this.yieldLocks();
    });
  }
}

/** `bound` are the runs of the bindings, in their order, and `open` those that are there for all commands. */
export function networkOf(
  site: Site,
  bindings: readonly Binding[],
  bound: readonly Run[],
  open: readonly Run[] = [],
): NetworkWork {
  const reached = new Set([...bound, ...open]);
  for (const run of reached) for (const each of run.bound) reached.add(each);
  return {
    site: site.id,
    bindings: bindings.map(({ alias }, at) => ({ alias, run: (bound[at] as Run).id })),
    reached: Array.from(reached, ({ id }) => id),
    awaitsSteps: [...reached].some(({ service }) => service.kind === "container" && service.command.nesting),
  };
}

function needsOf(service: NetworkService): Needs {
  return service.kind === "container" ? service.command : {};
}

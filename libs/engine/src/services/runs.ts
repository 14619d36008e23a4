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
  type StepKey,
  unlessAborted,
  type VolumeId,
} from "#pipeline";
import { meets, type Needs } from "#queue";
import type { WorkerName } from "#store";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { routeFor } from "../volume-plan.js";
import type { Identities } from "./identities.js";
import { Run } from "./run.js";
import { containerWork, hostWork, titleOf } from "./service-work.js";
import { Site } from "./site.js";

/** Something that keeps services running, or waits for LOCKED volumes, until its signal aborts. */
interface User {
  readonly services: ReadonlySet<Digest>;
  readonly locks: readonly VolumeId[];
}

/**
 * A session's services that are starting or running, and their site. Each runs until the session ends, unless nothing
 * uses it and it is in the way: it holds a lock that the session waits for, or its worker cannot run what comes next.
 */
export class Runs {
  private readonly runs = new Map<Digest, Run>();
  private readonly users = new Set<User>();
  private site?: Promise<Site>;

  constructor(
    private readonly session: Session,
    private readonly identities: Identities,
  ) {}

  get all(): Run[] {
    return [...this.runs.values()];
  }

  async find(service: NetworkService): Promise<Run | undefined> {
    return this.runs.get(await this.identities.digestOf(service));
  }

  /** Starts the services that are not running, on a worker that also meets `own`, and keeps them until `signal`. */
  async use(bindings: readonly Binding[], own: Needs, signal: AbortSignal): Promise<Run[]> {
    const services = servicesBehind(bindings);
    const needs = [own, ...services.map((each) => (each.kind === "container" ? each.command : {}))];
    const digests = await this.digestsOf(services);
    await this.makeWay(needs);
    this.addUser({ services: digests, locks: [] }, signal);
    return unlessAborted([signal], () => this.bringAll(bindings, needs));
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
    this.addUser({ services: new Set(), locks }, signal);
  }

  /** Stops all, and waits for what they have to save and report. */
  async close(): Promise<void> {
    await Promise.all(this.all.map((run) => run.stop("finish")));
  }

  private async digestsOf(services: readonly NetworkService[]): Promise<Set<Digest>> {
    return new Set(await Promise.all(services.map((service) => this.identities.digestOf(service))));
  }

  private addUser(user: User, signal: AbortSignal): void {
    signal.throwIfAborted();
    this.users.add(user);
    addAbortListener(signal, () => {
      this.users.delete(user);
      this.yieldLocks();
    });
    this.yieldLocks();
  }

  private isIdle(digest: Digest): boolean {
    return ![...this.users].some(({ services }) => services.has(digest));
  }

  private yieldLocks(): void {
    const wanted = new Set([...this.users].flatMap(({ locks }) => locks));
    for (const [digest, run] of wanted.size > 0 ? this.runs : []) {
      const isInTheWay = run.isHealthy && !run.isStopping && run.locks.some((id) => wanted.has(id));
      if (isInTheWay && this.isIdle(digest)) void run.stop("finish");
    }
  }

  /** Closes a site that does not meet the needs, if none of its services is in use. */
  private async makeWay(needs: readonly Needs[]): Promise<void> {
    const site = await this.site?.catch(() => undefined);
    if (!site || suits(site, needs) || ![...this.runs.keys()].every((digest) => this.isIdle(digest))) return;
    this.site = undefined;
    await this.close();
    site.close();
  }

  private async siteFor(needs: readonly Needs[], holder?: WorkerName): Promise<Site> {
    const opening = (this.site ??= Site.open(this.session, needs, holder));
    const site = await opening.catch((error: unknown) => {
      if (this.site === opening) this.site = undefined;
      throw error;
    });
    if (!site.signal.aborted) return checkSuits(site, needs);
    if (this.site === opening) this.site = undefined;
    return this.siteFor(needs, holder);
  }

  private bringAll(bindings: readonly Binding[], needs: readonly Needs[]): Promise<Run[]> {
    return Promise.all(bindings.map((binding) => this.bring(binding, needs)));
  }

  private async bring({ alias, service }: Binding, needs: readonly Needs[]): Promise<Run> {
    const [digest, hostname] = await Promise.all([this.identities.digestOf(service), this.identities.hostnameOf(service)]);
    while (this.runs.get(digest)?.isStopping) await this.runs.get(digest)?.ended;
    let run = this.runs.get(digest);
    if (!run) {
      this.runs.set(digest, (run = new Run(service, hostname, (made) => this.bringUp(made, digest, needs))));
      addAbortListener(run.signal, () => this.runs.delete(digest));
    }
    await run.healthy.catch((error: unknown) => {
      throw inContext(`start ${serviceName(hostname, alias)}`, error);
    });
    return run;
  }

  /** It belongs to no caller, so it has a request of its own, which also builds anew what the store has lost. */
  private async bringUp(run: Run, digest: Digest, needs: readonly Needs[]): Promise<void> {
    const { session } = this;
    const { service, hostname, signal } = run;
    const watch = (): ServiceWatch => session.steps.watchService(titleOf(service, hostname), digest as StepKey);
    if (service.kind === "host") {
      const work = await hostWork(session, service, hostname, signal);
      return run.post(await this.siteFor(needs), work, watch);
    }
    const { bindings = [] } = service.command;
    const [request, starting] = [new Request(session), new AbortController()];
    addAbortListener(signal, () => request.close());
    const attempt = request.evaluate(async (evaluation) => {
      const [work, bound] = await Promise.all([
        containerWork(session, evaluation, service, hostname, signal),
        this.bringAll(bindings, needs),
      ]);
      const { holder, locks = [] } = await routeFor(session, work.command.volumes);
      await this.want(locks, bindings, starting.signal, run);
      run.locks = locks;
      const site = await this.siteFor(needs, holder);
      await run.post(site, { ...work, command: { ...work.command, network: networkOf(site, bindings, bound) } }, watch);
    });
    await attempt.finally(() => {
      starting.abort();
      request.close();
      this.yieldLocks();
    });
  }
}

/** `runs` are those of the bindings, in their order. */
export function networkOf(site: Site, bindings: readonly Binding[], runs: readonly Run[]): NetworkWork {
  return { site: site.id, bindings: bindings.map(({ alias }, at) => ({ alias, run: (runs[at] as Run).id })) };
}

export function suits({ worker }: Site, needs: readonly Needs[]): boolean {
  return needs.every((need) => meets(worker, need));
}

export function checkSuits(site: Site, needs: readonly Needs[]): Site {
  const lack = needs.find((need) => !meets(site.worker, need));
  if (!lack) return site;
  const what = meets(site.worker, { platform: lack.platform }) ? "allow insecureRootCapabilities" : `run ${lack.platform}`;
  throw new InputError(
    `this session's services are in use on worker ${site.worker.name}, which does not ${what}: ` +
      "stop them first, or begin with the service or command that needs it",
  );
}

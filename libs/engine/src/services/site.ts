import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { type Bytes, CancelledError, fromWire, InfrastructureError, type ServiceWork } from "#pipeline";
import { meets, type Needs, unmet, type WorkerInfo } from "#queue";
import { Wakeup } from "#redis";
import { Channel, type Invitation, invitationsOf, type Order, type Report, type StopManner } from "#site";
import type { WorkerName } from "#store";
import type { Session } from "../session.js";

const INVITE_EVERY_MS = 500;
const LEAST_PATIENCE_MS = 20_000;

/** Hears what becomes of one run. `ended` is the last call. */
export interface RunListener {
  healthy(): void;
  ended(error?: Error, log?: Bytes): void;
}

/** A gateway's end of the site that holds a session's services. */
export class Site {
  private readonly runs = new Map<string, RunListener>();
  private readonly calls = new Map<number, (error: Error) => void>();
  private readonly channel: Channel<Order, Report>;
  private lastCall = 0;

  private constructor(
    private readonly session: Session,
    readonly worker: WorkerInfo,
    private readonly invitation: Invitation,
    stream: Duplex,
    private readonly life: AbortController,
  ) {
    this.channel = new Channel(stream, session.farm.sealer, invitation, (report) => this.hear(report));
    void this.channel.closed.then(() => {
      const lost = new InfrastructureError(`worker ${worker.name}, which ran this session's services, has stopped`);
      life.abort(session.signal.aborted ? session.signal.reason : lost);
      for (const run of this.runs.values()) run.ended(this.signal.reason as Error);
      for (const refuse of this.calls.values()) refuse(this.signal.reason as Error);
    });
  }

  /** Opens one on a worker that meets all the needs: `holder` if that does, or else the least busy. */
  static async open(session: Session, needs: readonly Needs[], holder?: WorkerName): Promise<Site> {
    const { dispatcher, settings } = session.farm;
    const began = Date.now();
    for (;;) {
      const workers = await dispatcher.roster.list(0);
      const able = workers.filter((worker) => needs.every((need) => meets(worker, need)));
      if (able.length === 0 && workers.length > 0) throw unmet(workers, needs);
      for (const worker of byPreference(able, holder)) {
        const site = await Site.invite(session, worker);
        if (site) return site;
      }
      if (Date.now() - began > settings.leaseMs) throw unmet([], needs);
      await new Wakeup().wait(INVITE_EVERY_MS);
      session.signal.throwIfAborted();
    }
  }

  /** Gives nothing if the worker does not listen, as one that has just died does not. */
  private static async invite(session: Session, worker: WorkerInfo): Promise<Site | undefined> {
    const { farm, team } = session;
    const [life, wakeup] = [new AbortController(), new Wakeup()];
    setMaxListeners(0, life.signal);
    let site: Site | undefined;
    const onConnection = (stream: Duplex): void => {
      if (site) return void stream.destroy();
      site = new Site(session, worker, invitation, stream, life);
      wakeup.notify();
    };
    const endpoint = await session.links.offerHandler(onConnection, life.signal);
    const invitation = { site: randomUUID(), team, endpoint, beatMs: farm.settings.leaseMs / 4 };
    const channel = invitationsOf(worker.id);
    const deadline = Date.now() + Math.max(LEAST_PATIENCE_MS, farm.settings.leaseMs);
    try {
      while (!site && (await farm.redis.publish(channel, farm.sealer.seal(channel, invitation))) > 0) {
        if (await wakeup.wait(INVITE_EVERY_MS)) break;
        session.signal.throwIfAborted();
        if (Date.now() < deadline) continue;
        const advice = "see its log, and check that it reaches the gateway's WINDROW_ADVERTISED_URL";
        throw new InfrastructureError(`worker ${worker.name} did not take up the session's services: ${advice}`);
      }
      return site;
    } finally {
      if (!site) life.abort();
    }
  }

  get id(): string {
    return this.invitation.site;
  }

  /** Aborts when the site is lost or closed. */
  get signal(): AbortSignal {
    return this.life.signal;
  }

  start(run: string, work: ServiceWork, listener: RunListener): void {
    this.runs.set(run, listener);
    this.channel.say({ type: "start", run, work });
  }

  stop(run: string, manner: StopManner): void {
    this.channel.say({ type: "stop", run, manner });
  }

  /** Has the run's hostname lead to it. */
  name(run: string): void {
    this.channel.say({ type: "name", run });
  }

  /** A worker takes no connections, so it is asked to dial an endpoint that serves once. */
  async connect(run: string, port: number): Promise<Duplex> {
    this.signal.throwIfAborted();
    const [call, offer] = [++this.lastCall, new AbortController()];
    try {
      return await new Promise<Duplex>((resolve, reject) => {
        this.calls.set(call, reject);
        this.session.links
          .offerHandler((stream) => resolve(stream.once("close", () => offer.abort())), offer.signal)
          .then((endpoint) => this.channel.say({ type: "connect", run, call, port, endpoint }), reject);
      });
    } catch (error) {
      offer.abort();
      throw error;
    } finally {
      this.calls.delete(call);
    }
  }

  close(): void {
    this.life.abort(new CancelledError("the session's services were stopped"));
  }

  private hear(report: Report): void {
    if (report.type === "refused") return this.calls.get(report.call)?.(fromWire(report.error));
    const listener = this.runs.get(report.run);
    if (report.type === "healthy") return listener?.healthy();
    this.runs.delete(report.run);
    listener?.ended(report.error && fromWire(report.error), report.log);
  }
}

/** Equals are in a random order, because the roster does not yet show the sites that were opened a moment ago. */
function byPreference(workers: readonly WorkerInfo[], holder?: WorkerName): WorkerInfo[] {
  const loadOf = ({ name, busy, services, mostServices, slots }: WorkerInfo): number => {
    if (services >= mostServices) return Number.MAX_VALUE;
    return name === holder?.name ? -1 : (busy + services + Math.random()) / slots;
  };
  return workers
    .map((worker) => ({ worker, load: loadOf(worker) }))
    .sort((a, b) => a.load - b.load)
    .map(({ worker }) => worker);
}

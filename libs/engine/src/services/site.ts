import { randomUUID } from "node:crypto";
import { addAbortListener, setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import {
  type Bytes,
  CancelledError,
  fromWire,
  HandoverError,
  InfrastructureError,
  ServicesMovedError,
  type ServiceWork,
} from "#pipeline";
import { meets, type Needs, unmet, type WorkerInfo } from "#queue";
import { Wakeup } from "#redis";
import { Channel, type Farewell, type Order, type Report, type StopManner } from "#site";
import type { WorkerName } from "#store";
import { journalOf } from "../journal.js";
import type { Session } from "../session.js";
import { departureOf } from "./departures.js";
import { type Acceptance, invite, INVITE_EVERY_MS } from "./invitation.js";

/** Hears what becomes of one run. `ended` is the last call. */
export interface RunListener {
  healthy(): void;
  ended(error?: Error, log?: Bytes): void;
}

/** How another gateway finds a site. */
export interface SiteName {
  readonly id: string;
  readonly worker: WorkerInfo;
}

/** A gateway's end of the site that holds a session's services. */
export class Site implements SiteName {
  private readonly runs = new Map<string, RunListener>();
  /** The runs that are healthy and were not told to stop. No word about them is under way that could be lost. */
  private readonly steady = new Set<string>();
  private readonly calls = new Map<number, (error: Error) => void>();
  private readonly life = new AbortController();
  private channel?: Channel<Order | Farewell, Report>;
  /** Orders wait here while there is no connection. */
  private held?: Order[];
  private onKept?: (runs: readonly string[]) => void;
  private lastCall = 0;

  private constructor(
    private readonly session: Session,
    readonly id: string,
    readonly worker: WorkerInfo,
  ) {
    setMaxListeners(0, this.signal);
  }

  /** Opens one on a worker that meets all the needs: `holder` if that does, or else the least busy. */
  static async open(session: Session, needs: readonly Needs[], holder?: WorkerName): Promise<Site> {
    const { dispatcher, settings } = session.farm;
    const isAble = (worker: WorkerInfo): boolean => needs.every((need) => meets(worker, need));
    for (let began: number | undefined; ;) {
      const workers = await dispatcher.muster(isAble);
      const able = workers.filter(isAble);
      if (able.length === 0 && workers.length > 0) throw unmet(workers, needs);
      const fit = able.filter(({ fault }) => fault === undefined);
      for (const worker of byPreference(fit, holder)) {
        const site = new Site(session, randomUUID(), worker);
        const acceptance = await invite(session, worker, { site: site.id });
        if (!acceptance) continue;
        journalOf(session)?.note("site", "", { id: site.id, worker } satisfies SiteName);
        void site.attach(acceptance);
        return site.begin();
      }
      // A worker whose runtime is away gets it back, or leaves the roster.
      if (fit.length < able.length) began = undefined;
      else if (Date.now() - (began ??= Date.now()) > settings.leaseMs) throw unmet([], needs);
      await new Wakeup().wait(INVITE_EVERY_MS);
      session.signal.throwIfAborted();
    }
  }

  /** Takes over the site that the session had under another gateway, with those of `keep` that still run. */
  static async resume(session: Session, { id, worker }: SiteName, keep: readonly string[]): Promise<Site | undefined> {
    const site = new Site(session, id, worker);
    const kept = await site.rejoin(keep);
    for (const run of kept ?? []) site.steady.add(run);
    return kept && site.begin();
  }

  /** Aborts when the site is lost or closed. */
  get signal(): AbortSignal {
    return this.life.signal;
  }

  has(run: string): boolean {
    return this.steady.has(run);
  }

  start(run: string, work: ServiceWork, listener: RunListener): void {
    this.listen(run, listener);
    this.say({ type: "start", run, work });
  }

  listen(run: string, listener: RunListener): void {
    this.runs.set(run, listener);
  }

  stop(run: string, manner: StopManner): void {
    this.steady.delete(run);
    this.say({ type: "stop", run, manner });
  }

  /** Has the run's hostname lead to it. */
  name(run: string): void {
    this.say({ type: "name", run });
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
          .then((endpoint) => this.say({ type: "connect", run, call, port, endpoint }), reject);
      });
    } catch (error) {
      offer.abort();
      throw error;
    } finally {
      this.calls.delete(call);
    }
  }

  close(): void {
    this.end(new CancelledError("the session's services were stopped"));
  }

  private begin(): Site {
    const { signal } = this.session;
    const listener = addAbortListener(signal, () => this.end(signal.reason as Error));
    addAbortListener(this.signal, () => listener[Symbol.dispose]());
    return this;
  }

  private say(order: Order): void {
    if (this.held) this.held.push(order);
    else this.channel?.say(order);
  }

  private attach({ invitation, stream }: Acceptance): Promise<void> {
    this.channel = new Channel(stream, this.session.farm.sealer, invitation, (report) => this.hear(report));
    void this.channel.closed.then(() => (this.held || this.signal.aborted ? undefined : this.mend()));
    if (this.signal.aborted) this.sayFarewell();
    return this.channel.closed;
  }

  /** Gives the runs that were kept, or nothing if the worker is gone. */
  private async rejoin(keep: readonly string[]): Promise<readonly string[] | undefined> {
    const held = (this.held = []);
    const acceptance = await invite(this.session, this.worker, { site: this.id, keep }).catch(() => undefined);
    if (!acceptance) return undefined;
    return new Promise((resolve) => {
      this.onKept = (runs) => {
        this.held = undefined;
        for (const order of held) this.say(order);
        resolve(runs);
      };
      void this.attach(acceptance).then(() => resolve(undefined));
    });
  }

  /** The connection may have passed through a load balancer or a gateway that has stopped, while both ends live. */
  private async mend(): Promise<void> {
    const [{ name }, runs] = [this.worker, [...this.runs.keys()]];
    for (const refuse of this.calls.values()) refuse(new InfrastructureError(`lost the connection to worker ${name}`));
    const kept = await this.rejoin([...this.steady]);
    if (!kept) return this.end(departureOf(this.session, this.worker, "the worker was lost"));
    for (const run of runs.filter((each) => !kept.includes(each))) {
      this.endRun(run, new ServicesMovedError(`it ended while the gateway had no connection to worker ${name}`));
    }
  }

  private end(reason: Error): void {
    if (this.signal.aborted) return;
    this.life.abort(reason);
    this.sayFarewell();
    for (const run of [...this.runs.keys()]) this.endRun(run, reason);
    for (const refuse of this.calls.values()) refuse(reason);
  }

  private sayFarewell(): void {
    const reason: unknown = this.signal.reason;
    const lingerMs = reason instanceof HandoverError && journalOf(this.session) ? reason.lingerMs : 0;
    this.channel?.sayLast({ type: "farewell", lingerMs });
  }

  private endRun(run: string, error?: Error, log?: Bytes): void {
    const listener = this.runs.get(run);
    this.runs.delete(run);
    this.steady.delete(run);
    listener?.ended(error, log);
  }

  private hear(report: Report): void {
    if (report.type === "kept") return this.onKept?.(report.runs);
    if (report.type === "taken") return this.end(new CancelledError("the session has moved to another gateway"));
    if (report.type === "leaving") return this.end(departureOf(this.session, this.worker, report.fault));
    if (report.type === "refused") return this.calls.get(report.call)?.(fromWire(report.error));
    if (report.type === "ended") return this.endRun(report.run, report.error && fromWire(report.error), report.log);
    if (this.runs.has(report.run)) this.steady.add(report.run);
    this.runs.get(report.run)?.healthy();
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

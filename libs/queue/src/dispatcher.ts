import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import type { Dispatch, Ticket } from "#flight";
import { isJustBack, patient } from "#redis";
import type { WorkerName } from "#store";
import { commandQueues, orderOf, ownQueue, sharedQueue } from "./lanes.js";
import { meets, type Needs, unmet } from "./needs.js";
import { Roster, type WorkerInfo } from "./roster.js";
import { type Destination, TicketQueues } from "./ticket-queues.js";

/** How long a step waits for the worker that holds its parent. */
const AFFINITY_MS = 200;

/** The pause before a further attempt, times the square of the faults so far, so that three outlast a brief one. */
const BACKOFF_MS = 300;

const MUSTER_POLL_MS = 100;

export interface Route extends Needs {
  readonly priority: number;
  readonly rank: number;
  /** The worker that has the step's volume, or else made its parent. */
  readonly prefer?: WorkerName;
  /** The worker that has the step's services. No other will do. */
  readonly only?: WorkerName;
  /** Set if some input is only on that worker so far. It settles when other workers can have the step too. */
  readonly inputsStored?: Promise<unknown>;
  readonly locks?: Ticket["locks"];
  readonly nesting?: Ticket["nesting"];
}

/** Sends flights' tickets to workers. */
export class Dispatcher {
  readonly roster: Roster;
  private readonly patientRoster: Roster;
  private readonly queues: TicketQueues;
  private readonly redis: Redis;

  /** A step waits `graceMs` for a worker to come, or to come back, before the lack of one is an error. */
  constructor(
    redis: Redis,
    private readonly graceMs: number,
  ) {
    this.redis = patient(redis);
    this.queues = new TicketQueues(redis);
    const forget = (worker: string): void => void this.queues.forget(worker).catch(() => undefined);
    [this.roster, this.patientRoster] = [new Roster(redis, forget), new Roster(this.redis, forget)];
  }

  /** The workers, for a build. It waits out an outage, and then for a wanted worker that has yet to come back. */
  async muster(isWanted: (worker: WorkerInfo) => boolean): Promise<WorkerInfo[]> {
    for (; ; await delay(MUSTER_POLL_MS)) {
      const workers = await this.patientRoster.list(0);
      if (workers.some(isWanted) || !isJustBack(this.redis)) return workers;
    }
  }

  dispatch(route: Route): Dispatch {
    return new Delivery(this.queues, this.roster, route, this.graceMs, () => isJustBack(this.redis));
  }

  /** How many tickets wait, by the shared queue's name. Those for one worker count with its first platform. */
  async depths(): Promise<Map<string, number>> {
    const counted = new Map([[sharedQueue(undefined), sharedQueue(undefined)]]);
    for (const worker of await this.roster.list()) {
      const { id, platforms } = worker;
      for (const queue of commandQueues(worker)) counted.set(queue, queue);
      counted.set(ownQueue(id, "exec"), sharedQueue(platforms[0])).set(ownQueue(id, "files"), sharedQueue(undefined));
    }
    const depths = new Map<string, number>();
    const count = async ([queue, label]: [string, string]): Promise<void> => {
      const depth = await this.queues.depth(queue);
      depths.set(label, depth + (depths.get(label) ?? 0));
    };
    await Promise.all(Array.from(counted, count));
    return depths;
  }

  close(): Promise<void> {
    return this.queues.close();
  }
}

interface Posting {
  readonly id: string;
  readonly ticket: Ticket;
  /** The one worker that is to have it. */
  readonly sole?: string;
  /** Where the ticket is, if it has been queued. */
  at?: Destination;
  /** It may then have been queued after a worker had taken it. */
  wasQueuedAgain?: boolean;
  timer?: NodeJS.Timeout;
}

/** One flight's ticket: first for the preferred worker alone, and soon after for any. */
class Delivery implements Dispatch {
  readonly order: number;
  private readonly shared: Destination;
  private posting?: Posting;
  /** Counts from the first look that found no worker. Time in which nobody could look says nothing about them. */
  private lackingSince?: number;
  private everServed = false;

  constructor(
    private readonly queues: TicketQueues,
    private readonly roster: Roster,
    private readonly route: Route,
    private readonly graceMs: number,
    /** Whether the roster may lack workers only because they could not reach Redis. */
    private readonly isRosterYoung: () => boolean,
  ) {
    this.order = orderOf(route.priority, route.rank);
    this.shared = { shared: sharedQueue(route.platform, route.insecure), lane: route.platform ? "exec" : "files" };
  }

  async send(ticket: Ticket, fence: number, faulty: readonly string[]): Promise<void> {
    const able = await this.ableWorkers();
    const id = `${ticket.flight}-${fence}-${this.order}`;
    const { prefer, only, inputsStored, locks, nesting } = this.route;
    const sole = only?.id ?? reliefFor(able, faulty, this.posting?.sole);
    if (this.posting?.id === id && this.posting.sole === sole) return this.post(this.posting, this.posting.at);

    this.withdraw();
    const posting: Posting = (this.posting = { id, sole, ticket: { ...ticket, locks, nesting } });
    if (only) return this.post(posting, { ...this.shared, worker: sole });
    // A worker that was restarted has a new id, and still its layers.
    const holder = able.find(({ id }) => id === prefer?.id) ?? able.find(({ name }) => name === prefer?.name);
    const own = fence === 0 && holder && { ...this.shared, worker: holder.id };
    if (!own && fence === 0 && !inputsStored) return this.post(posting, this.shared);
    posting.timer = setTimeout(() => void this.release(posting), own ? AFFINITY_MS : faulty.length ** 2 * BACKOFF_MS);
    if (own) await this.post(posting, own);
  }

  withdraw(taken?: string): void {
    const { posting } = this;
    this.posting = undefined;
    clearTimeout(posting?.timer);
    if (posting?.at && (posting.id !== taken || posting.wasQueuedAgain)) {
      this.queues.remove(posting.at, posting.id).catch(() => undefined);
    }
    if (taken !== undefined) this.noteServed();
  }

  private noteServed(): void {
    [this.lackingSince, this.everServed] = [undefined, true];
  }

  private async post(posting: Posting, to: Destination | undefined): Promise<void> {
    if (!to) return;
    posting.wasQueuedAgain = posting.at !== undefined;
    posting.at = to;
    await this.queues.add(to, posting.id, posting.ticket, this.order);
  }

  /** Ends a ticket's pause, or its time with the preferred worker. The next `send` makes good what fails here. */
  private async release(posting: Posting): Promise<void> {
    await this.route.inputsStored?.catch(() => undefined);
    if (this.posting !== posting) return;
    const own = posting.at;
    const to = (posting.at = { ...this.shared, worker: posting.sole });
    const free = !own || (await this.queues.remove(own, posting.id).catch(() => false));
    if (free && this.posting === posting) await this.post(posting, to).catch(() => undefined);
  }

  private async ableWorkers(): Promise<WorkerInfo[]> {
    const { only } = this.route;
    const isAble = (worker: WorkerInfo): boolean => (only ? worker.id === only.id : meets(worker, this.route));
    let workers = await this.roster.list();
    if (!workers.some(isAble)) workers = await this.roster.list(0);
    const able = workers.filter(isAble);
    // Time that Redis was away does not count against the workers.
    if (able.length > 0 || this.isRosterYoung()) this.noteServed();
    if (able.length > 0) return able;
    // A worker that drains has left the roster. The end of its site ends the wait.
    if (only) return [];
    this.lackingSince ??= Date.now();
    if ((workers.length === 0 || this.everServed) && Date.now() - this.lackingSince < this.graceMs) return [];
    throw unmet(workers, [this.route]);
  }
}

/**
 * The worker for a step that has met a fault on others. In a shared queue it would go back to them, since a worker on
 * which everything fails is always idle. It stays with `chosen` unless that is full and another is not.
 */
function reliefFor(able: readonly WorkerInfo[], faulty: readonly string[], chosen?: string): string | undefined {
  if (faulty.length === 0) return undefined;
  const load = ({ busy, slots }: WorkerInfo): number => busy / slots;
  const sound = able.filter(({ id, fault }) => !fault && !faulty.includes(id)).sort((a, b) => load(a) - load(b));
  const [idlest, present] = [sound[0], sound.find(({ id }) => id === chosen)];
  return present && idlest && (load(present) < 1 || load(idlest) >= 1) ? present.id : idlest?.id;
}

import { randomUUID } from "node:crypto";
import { Worker } from "bullmq";
import type { Ticket } from "#flight";
import { messageOf } from "#pipeline";
import { type Bus, defineScript, type FarmRedis, Wakeup } from "#redis";
import {
  commandQueues,
  idleKey,
  type Lane,
  ownQueue,
  QUEUE_PREFIX,
  RECONNECT,
  sharedQueue,
  wakeChannel,
  wakeOne,
} from "./lanes.js";
import type { Abilities } from "./needs.js";

const POLL_MS = 1000;

/** Having taken a step of its own, a worker leaves that step's siblings this long to the workers that they woke. */
const COURTESY_MS = 20;

/** A ticket is finished as soon as it is taken. This covers a worker that dies, or loses Redis, in between. */
const STALL_MS = 5000;

/**
 * Takes the queues' `prioritized` sets, own first, then the shared ones' idle keys; a wake channel; and how busy the
 * worker is. Gives the number of the queue whose head is the most urgent, or else lists the worker as idle. BullMQ
 * scores a ticket by its priority times 2^32, plus a counter, and puts one that has stalled in the `wait` list.
 */
const choose = defineScript<number | null>(`
local count = (#KEYS + 1) / 2
local best, lowest
for queue = 1, count do
  local score = redis.call('ZRANGE', KEYS[queue], 0, 0, 'WITHSCORES')[2]
  local order = score and math.floor(tonumber(score) / 4294967296)
  if redis.call('EXISTS', (string.gsub(KEYS[queue], 'prioritized$', 'wait'))) == 1 then order = 0 end
  if order and (not best or order < lowest) then best, lowest = queue, order end
end
for idle = count + 1, #KEYS do
  if best then
    redis.call('ZREM', KEYS[idle], ARGV[1])
  else
    redis.call('ZADD', KEYS[idle], ARGV[2], ARGV[1])
    redis.call('PEXPIRE', KEYS[idle], ${10 * POLL_MS})
  end
end
return best and best - 1`);

export interface IntakeOptions {
  readonly worker: string;
  readonly lane: Lane;
  /** For the `exec` lane. */
  readonly abilities?: Abilities;
  readonly slots: number;
  /** The ticket holds a slot until this settles. */
  readonly handle: (ticket: Ticket, id: string) => Promise<void>;
  /** No ticket is taken while this fails. */
  readonly checkFitness?: () => Promise<void>;
  readonly warn: (message: string) => void;
}

/** One loop that takes a worker's tickets of one lane, and only as many as it has slots for. */
export class Intake {
  private readonly wakeup = new Wakeup();
  private readonly running = new Set<Promise<void>>();
  private readonly shared: readonly string[];
  private readonly queues: readonly Worker<Ticket>[];
  private readonly channel: string;
  private loop?: Promise<void>;
  private unsubscribe?: () => void;
  private stopping = false;
  private woken = false;

  private constructor(
    private readonly redis: FarmRedis,
    private readonly options: IntakeOptions,
  ) {
    const { worker, lane, abilities } = options;
    this.channel = wakeChannel(worker, lane);
    this.shared = abilities ? commandQueues(abilities) : [sharedQueue(undefined)];
    const settings = { prefix: QUEUE_PREFIX, autorun: false, lockDuration: STALL_MS, stalledInterval: STALL_MS };
    this.queues = [ownQueue(worker, lane), ...this.shared].map((name) =>
      // The loop reports a connection's trouble.
      new Worker<Ticket>(name, null, { ...settings, connection: { ...redis.address, ...RECONNECT } }).on(
        "error",
        () => undefined,
      ),
    );
  }

  static async open(redis: FarmRedis, bus: Bus, options: IntakeOptions): Promise<Intake> {
    const intake = new Intake(redis, options);
    await Promise.all(intake.queues.map((queue) => queue.waitUntilReady()));
    await Promise.all(intake.queues.map((queue) => queue.startStalledCheckTimer()));
    intake.unsubscribe = await bus.listen(intake.channel, () => {
      intake.woken = true;
      intake.wakeup.notify();
    });
    intake.loop = intake.run();
    return intake;
  }

  get busy(): number {
    return this.running.size;
  }

  /** Takes no more tickets, and resolves when all slots are free. */
  async drain(): Promise<void> {
    this.stopping = true;
    this.unsubscribe?.();
    this.wakeup.notify();
    await this.loop;
    await Promise.all(this.running);
    await Promise.allSettled(this.queues.map((queue) => queue.close(true)));
  }

  private async run(): Promise<void> {
    let lastFault = "";
    while (!this.stopping) {
      try {
        if (this.busy < this.options.slots && (await this.takeOne())) continue;
        await this.passOnWake();
        lastFault = "";
      } catch (error) {
        if (messageOf(error) !== lastFault) this.options.warn(`cannot take steps: ${(lastFault = messageOf(error))}`);
      }
      await this.wakeup.wait(POLL_MS);
    }
  }

  private async takeOne(): Promise<boolean> {
    await this.options.checkFitness?.();
    const keys = [...this.queues.map((queue) => queue.toKey("prioritized")), ...this.shared.map(idleKey)];
    this.woken = false;
    const chosen = await choose(this.redis, keys, [this.channel, this.busy / this.options.slots]);
    if (chosen === null) return false;
    // Others may be waiting behind this ticket, with their wake-up spent on this worker.
    this.woken = true;
    const token = randomUUID();
    const job = await this.queues[chosen]?.getNextJob(token, { block: false });
    if (!job) return true;
    const work: Promise<void> = this.options
      .handle(job.data, job.id ?? "")
      .catch((error: unknown) => this.options.warn(`a step was dropped: ${messageOf(error)}`))
      .finally(() => {
        this.running.delete(work);
        this.wakeup.notify();
      });
    this.running.add(work);
    job.moveToCompleted(null, token, false).catch(() => undefined);
    if (chosen === 0 && this.options.lane === "exec") await this.wakeup.wait(COURTESY_MS);
    return true;
  }

  /** A full worker that was woken for a shared ticket wakes another in its place. */
  private async passOnWake(): Promise<void> {
    if (!this.woken || this.busy < this.options.slots) return;
    this.woken = false;
    await Promise.all(this.shared.map((queue) => wakeOne(this.redis, [idleKey(queue)])));
  }
}

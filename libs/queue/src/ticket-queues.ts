import { Queue } from "bullmq";
import type { Redis } from "ioredis";
import type { Ticket } from "#flight";
import { idleKey, type Lane, ownQueue, QUEUE_OPTIONS, wakeChannel, wakeOne } from "./lanes.js";

/** A shared queue, or one worker's own queue beside it. */
export interface Destination {
  readonly shared: string;
  readonly lane: Lane;
  readonly worker?: string;
}

/** The sending end of all ticket queues, on the process's one connection. */
export class TicketQueues {
  private readonly queues = new Map<string, Queue<Ticket>>();

  constructor(private readonly redis: Redis) {}

  /** Does nothing new if the queue has a ticket with this id. */
  async add(to: Destination, id: string, ticket: Ticket, order: number): Promise<void> {
    const channel = to.worker && wakeChannel(to.worker, to.lane);
    await Promise.all([
      // The worker lists itself again once it has the ticket. Until then, shared tickets wake others.
      channel && this.redis.zrem(idleKey(to.shared), channel),
      this.at(to).add("step", ticket, { jobId: id, priority: order, removeOnComplete: true, removeOnFail: true }),
    ]);
    await (channel ? this.redis.publish(channel, "") : wakeOne(this.redis, [idleKey(to.shared)]));
  }

  /** Returns false if a worker is taking the ticket. */
  async remove(from: Destination, id: string): Promise<boolean> {
    return (await this.at(from).remove(id)) === 1;
  }

  depth(queue: string): Promise<number> {
    return this.queue(queue).getJobCountByTypes("prioritized", "wait");
  }

  /** Deletes a departed worker's own queues. */
  async forget(worker: string): Promise<void> {
    const remove = async (name: string): Promise<void> => {
      const queue = this.queue(name);
      this.queues.delete(name);
      await queue.obliterate({ force: true }).finally(() => queue.close());
    };
    await Promise.all([ownQueue(worker, "exec"), ownQueue(worker, "files")].map(remove));
  }

  async close(): Promise<void> {
    await Promise.allSettled(Array.from(this.queues.values(), (queue) => queue.close()));
  }

  private at({ shared, lane, worker }: Destination): Queue<Ticket> {
    return this.queue(worker ? ownQueue(worker, lane) : shared);
  }

  private queue(name: string): Queue<Ticket> {
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new Queue<Ticket>(name, { ...QUEUE_OPTIONS, connection: this.redis });
      // Each call reports its own failure.
      queue.on("error", () => undefined);
      this.queues.set(name, queue);
      // One whose first command met an outage would fail for ever.
      const opened = queue;
      opened.waitUntilReady().catch(() => {
        if (this.queues.get(name) === opened) this.queues.delete(name);
        return opened.close().catch(() => undefined);
      });
    }
    return queue;
  }
}

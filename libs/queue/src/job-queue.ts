import { Queue, Worker } from "bullmq";
import type { TeamId } from "#pipeline";
import { type FarmRedis, persisted } from "#redis";
import { JobLeases } from "./job-leases.js";
import { orderOf, QUEUE_OPTIONS, QUEUE_PREFIX, RECONNECT } from "./lanes.js";

const NAME = "jobs";

/** A gateway only waits for a job's steps, so it can hold many. Steps keep to priorities by themselves. */
const JOBS_AT_ONCE = 256;

export interface JobTicket {
  readonly team: TeamId;
  readonly id: string;
  /** The ID of the token that submitted it. A ticket of an older gateway's has none. */
  readonly token?: string;
}

/** Submitted jobs on their way to a gateway. If that gateway dies, another takes the job over. */
export class JobQueue {
  private readonly queue: Queue<JobTicket>;
  private readonly closing = new AbortController();
  private worker?: Worker<JobTicket>;

  constructor(private readonly redis: FarmRedis) {
    this.queue = new Queue<JobTicket>(NAME, { ...QUEUE_OPTIONS, connection: redis }).on("error", () => undefined);
  }

  /** Does nothing if the job is queued or running already. Once it resolves, the job survives a crash of Redis. */
  async add(ticket: JobTicket, priority: number): Promise<void> {
    const retries = { attempts: 1000, backoff: { type: "fixed", delay: 1000 } };
    // BullMQ refuses an id that reads as a number, as one job's in two thousand does.
    const options = {
      jobId: `job-${ticket.id}`,
      priority: orderOf(priority, 0),
      removeOnComplete: true,
      removeOnFail: true,
    };
    await this.queue.add("job", ticket, { ...options, ...retries });
    await persisted(this.redis);
  }

  /** `run` records a job's own failure. If it throws, the job is offered again. */
  serve(leaseMs: number, run: (ticket: JobTicket) => Promise<void>): void {
    const leases = new JobLeases(this.redis, leaseMs, this.closing.signal);
    this.worker = new Worker<JobTicket>(NAME, ({ data }) => leases.during(data.id, () => run(data)), {
      prefix: QUEUE_PREFIX,
      connection: { ...this.redis.address, ...RECONNECT },
      concurrency: JOBS_AT_ONCE,
      lockDuration: leaseMs,
      stalledInterval: leaseMs / 2,
      maxStalledCount: 100,
      runRetryDelay: 500,
    }).on("error", () => undefined);
  }

  depth(): Promise<number> {
    return this.queue.getJobCountByTypes("prioritized", "wait", "delayed");
  }

  /** Takes no more jobs. */
  async pause(): Promise<void> {
    this.closing.abort();
    await this.worker?.pause(true);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.allSettled([this.worker?.close(true), this.queue.close()]);
  }
}

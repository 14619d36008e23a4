import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { InfrastructureError } from "#pipeline";

/** How long builds wait for a Redis that does not answer. */
export const OUTAGE_MS = 60_000;

/** By this long after Redis is back, every living process has reconnected and renewed what it holds. */
export const RETURN_MS = 3000;

const RETRY_MS = 100;

/** What one connection knows of Redis's absences. */
class Outages {
  readonly patient: Redis;
  backAt = -Infinity;
  private awaySince?: number;

  constructor(private readonly redis: Redis) {
    redis.on("ready", () => this.noteReturn());
    this.patient = new Proxy(redis, {
      get: (_, name) => {
        const member: unknown = Reflect.get(redis, name);
        if (typeof member !== "function") return member;
        return (...args: unknown[]): unknown => {
          const send = (): Promise<unknown> => member.apply(redis, args) as Promise<unknown>;
          const answer: Partial<Promise<unknown>> | undefined = send();
          return (name !== "ping" && answer?.catch?.((error: unknown) => this.outlast(error, send))) || answer;
        };
      },
    });
  }

  private async outlast(first: unknown, send: () => Promise<unknown>): Promise<unknown> {
    for (let error = first; ; await delay(RETRY_MS)) {
      if (!(error instanceof InfrastructureError) || this.redis.status === "end") throw error;
      if (Date.now() - (this.awaySince ??= Date.now()) > OUTAGE_MS) throw error;
      const answer = send();
      error = await answer.then(
        () => undefined,
        (next: unknown) => next,
      );
      if (error instanceof InfrastructureError) continue;
      // A refusal is an answer too, and the usual one to a script after a restart.
      if (this.awaySince !== undefined) this.noteReturn();
      return answer;
    }
  }

  private noteReturn(): void {
    [this.awaySince, this.backAt] = [undefined, Date.now()];
  }
}

const known = new WeakMap<Redis, Outages>();

function outagesOf(redis: Redis): Outages {
  const outages = known.get(redis) ?? new Outages(redis);
  known.set(redis, outages).set(outages.patient, outages);
  return outages;
}

/**
 * The same connection, for builds: during the first `OUTAGE_MS` of an outage its commands wait instead of failing. A
 * command whose answer was lost is sent again. `ping`, pipelines and transactions do not wait.
 */
export function patient(redis: Redis): Redis {
  return outagesOf(redis).patient;
}

/** Whether a lease that has run out may only mean that Redis was away. It knows of outages from `patient` on. */
export function isJustBack(redis: Redis): boolean {
  return Date.now() - outagesOf(redis).backAt < RETURN_MS;
}

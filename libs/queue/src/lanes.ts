import type { Platform } from "#pipeline";
import { PRIORITIES } from "#protocol";
import { defineScript, redisKey } from "#redis";
import type { Abilities } from "./needs.js";

/** Commands take a worker's slots. Pulls and edits need no container, so any worker does them, beside its commands. */
export type Lane = "exec" | "files";

export const QUEUE_PREFIX = redisKey("queue");

/** How many of one job's steps can be told apart in a queue. */
export const RANKS = 10_000;

/** Nothing reads BullMQ's events. */
export const QUEUE_OPTIONS = { prefix: QUEUE_PREFIX, streams: { events: { maxLen: 1 } } } as const;

/** For BullMQ's own connections, which would otherwise leave up to 20 s between tries. */
export const RECONNECT = { retryStrategy: (): number => 500 } as const;

export function sharedQueue(platform: Platform | undefined, insecure = false): string {
  return platform ? `exec-${platform.replaceAll("/", "-")}${insecure ? "-insecure" : ""}` : "files";
}

/** The shared queues from which a worker takes commands. */
export function commandQueues({ platforms, allowsInsecure }: Abilities): string[] {
  const kinds = allowsInsecure ? [false, true] : [false];
  return kinds.flatMap((insecure) => platforms.map((platform) => sharedQueue(platform, insecure)));
}

export function ownQueue(worker: string, lane: Lane): string {
  return `own-${worker}-${lane}`;
}

/**
 * A ticket's BullMQ priority, where lower goes first. A job's priority counts first. Then comes the step's rank among
 * those that its job has waiting, so a job's first step passes another's second, and its thousandth.
 */
export function orderOf(priority: number, rank: number): number {
  return 1 + (PRIORITIES.highest - priority) * RANKS + Math.min(rank, RANKS - 1);
}

/** A ticket's id ends with its order. */
export function orderIn(ticketId: string): number {
  return Number(/-(\d+)$/.exec(ticketId)?.[1] ?? 0);
}

/** The workers that have room for a ticket of this queue, least busy first. Each is the channel that wakes it. */
export function idleKey(queue: string): string {
  return redisKey("idle", queue);
}

export function wakeChannel(worker: string, lane: Lane): string {
  return redisKey("wake", worker, lane);
}

/** Takes an idle key. A worker that is gone has no subscription, and is passed over. */
export const wakeOne = defineScript(`
repeat
  local channel = redis.call('ZPOPMIN', KEYS[1])[1]
until not channel or redis.call('PUBLISH', channel, '') > 0`);

import { randomUUID } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import type { Redis } from "ioredis";
import { keysOf, type Ticket } from "#flight";
import { digestOf, type StepKey, type TeamId, type VolumeId } from "#pipeline";
import { defineScript, LUA_NOW, redisKey } from "#redis";
import type { LockValue } from "#store";
import { lockLost } from "./heads.js";
import type { Withheld } from "./withheld.js";

/** A waiting step's ticket comes again every second. One that stays away for this long loses its place. */
const PLACE_MS = 3000;
const SERVICE_POLL_MS = 200;

/*
 * A volume has a lock, and a line of the flights that wait for it. A flight has the same time of arrival in all its
 * lines, so the lines agree on an order, and the earliest flight is first in all of its own. Each script takes a lock
 * and a line for each volume.
 */
const COMMON = `${LUA_NOW}
local function placeOf(id) return '${redisKey("volume-place", "")}' .. id end

local function first(line)
  while true do
    local id = redis.call('ZRANGE', line, 0, 0)[1]
    if not id then return nil end
    local flight = redis.call('HGET', placeOf(id), 'flight')
    if flight and redis.call('HGET', flight, 'id') == id then return id end
    redis.call('ZREM', line, id)
  end
end`;

/** Takes the flight's id and key, its ticket, the locks' value and their life. Gives 0, or the wait in ms plus 1. */
const acquire = defineScript<number>(`${COMMON}
local id, place = ARGV[1], placeOf(ARGV[1])
local flight = redis.call('HMGET', ARGV[2], 'id', 'state')
if flight[1] ~= id or flight[2] ~= 'queued' then return 0 end
redis.call('HSETNX', place, 'since', string.format('%d', clock[1] * 1000000 + clock[2]))
redis.call('HSET', place, 'flight', ARGV[2], 'ticket', ARGV[3])
redis.call('PEXPIRE', place, ${PLACE_MS})
local free = true
for at = 1, #KEYS, 2 do
  redis.call('ZADD', KEYS[at + 1], redis.call('HGET', place, 'since'), id)
  redis.call('PEXPIRE', KEYS[at + 1], ${PLACE_MS})
  free = free and first(KEYS[at + 1]) == id and redis.call('EXISTS', KEYS[at]) == 0
end
if not free then return 0 end
for at = 1, #KEYS, 2 do
  redis.call('SET', KEYS[at], ARGV[4], 'PX', ARGV[5])
  redis.call('ZREM', KEYS[at + 1], id)
end
local since = redis.call('HGET', place, 'since')
redis.call('DEL', place)
return 1 + math.max(0, now - math.floor(since / 1000))`);

/** Takes the value and the life. */
const renew = defineScript<number>(`
for at = 1, #KEYS, 2 do if redis.call('GET', KEYS[at]) ~= ARGV[1] then return 0 end end
for at = 1, #KEYS, 2 do redis.call('PEXPIRE', KEYS[at], ARGV[2]) end
return 1`);

/** Takes the value, and gives the tickets whose turn it is. */
const release = defineScript<string[]>(`${COMMON}
local tickets = {}
for at = 1, #KEYS, 2 do
  if redis.call('GET', KEYS[at]) == ARGV[1] then redis.call('DEL', KEYS[at]) end
  local id = first(KEYS[at + 1])
  if id then table.insert(tickets, redis.call('HGET', placeOf(id), 'ticket')) end
end
return tickets`);

/** All of one step's locks. They are renewed until `release`. */
export interface HeldLocks {
  /** Aborts if they are lost. */
  readonly signal: AbortSignal;
  /** Takes the changes of a step. A service has no flight, and publishes its own. */
  readonly withheld?: Withheld;
  lockFor(volume: VolumeId): LockValue;
  /** It never fails: the locks expire, and waiting steps ask again. */
  release(): Promise<void>;
}

/** A transfer runs to its end. If its step is cancelled meanwhile, the next in line need not wait for that. */
export function freeOnAbort<T>(locks: HeldLocks | undefined, signal: AbortSignal, transfer: Promise<T>): Promise<T> {
  const free = (): void => void locks?.release();
  signal.addEventListener("abort", free);
  return transfer.finally(() => signal.removeEventListener("abort", free));
}

/** The farm-wide locks of LOCKED volumes. */
export class VolumeLocks {
  /** `wake` has a flight's ticket sent again. */
  constructor(
    private readonly redis: Redis,
    private readonly leaseMs: number,
    private readonly wake: (ticket: Ticket) => Promise<unknown>,
    private readonly onWait: (ms: number) => void = () => undefined,
  ) {}

  /** Takes all of a ticket's locks, or else none, and puts it in line. So no step waits with a lock in its hands. */
  async take(ticket: Ticket): Promise<HeldLocks | undefined> {
    const { redis, leaseMs } = this;
    const lockOf = (volume: VolumeId): string => redisKey("volume-lock", ticket.team, volume);
    const keys = (ticket.locks ?? []).flatMap((id) => [lockOf(id), redisKey("volume-line", ticket.team, id)]);
    const value = randomUUID();
    const args = [ticket.flight, keysOf(ticket)[0], JSON.stringify(ticket), value, leaseMs];
    const taken = await acquire(redis, keys, args);
    if (!taken) return undefined;
    this.onWait(taken - 1);

    const lost = new AbortController();
    // Whether a lock outlasted an outage is for Redis to say, here or at the write.
    const keep = async (): Promise<void> => {
      if (await renew(redis, keys, [value, leaseMs]).catch(() => true)) return;
      lost.abort(lockLost());
    };
    const renewal = setInterval(() => void keep(), leaseMs / 4);
    const free = async (): Promise<void> => {
      clearInterval(renewal);
      const next = new Set(await release(redis, keys, [value]));
      await Promise.all(Array.from(next, (text) => this.wake(JSON.parse(text) as Ticket)));
    };
    let released: Promise<void> | undefined;
    return {
      signal: lost.signal,
      lockFor: (volume) => ({ key: lockOf(volume), value }),
      release: () => (released ??= free().catch(() => undefined)),
    };
  }

  /** For a service, which holds no slot and so can wait. It stands in line as a flight that has no waiters. */
  async waitFor(team: TeamId, locks: readonly VolumeId[], signal: AbortSignal): Promise<HeldLocks> {
    const id = randomUUID();
    const ticket: Ticket = { team, key: digestOf(id) as StepKey, flight: id, locks };
    const [flight] = keysOf(ticket);
    try {
      for (;;) {
        signal.throwIfAborted();
        await this.redis
          .multi()
          .hset(flight, { id, state: "queued", fence: 0, version: 0 })
          .pexpire(flight, PLACE_MS)
          .exec();
        const held = await this.take(ticket);
        if (held) return held;
        await delay(SERVICE_POLL_MS);
      }
    } finally {
      this.redis.del(flight).catch(() => undefined);
    }
  }
}

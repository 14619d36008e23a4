import type { TeamId } from "#pipeline";
import { defineScript, LUA_NOW, redisKey } from "#redis";

/** A waiting step's ticket comes again every second. One that stays away for this long loses its place. */
const PLACE_MS = 3000;

/** Teams' own limits last this long after the farm's last command. */
const LIMITS_LIFE_MS = 400 * 24 * 3600_000;

/** The teams' own limits; the team's turns, by when each runs out; and its line of flights, most urgent first. */
export function keysOf(team: TeamId): [limits: string, turns: string, line: string] {
  return [redisKey("step-limits", "v1"), redisKey("step-turns", team), redisKey("step-line", team)];
}

/* Each script takes those keys, and first the team and the default limit or "". */
const COMMON = `${LUA_NOW}
local limits, turns, line = KEYS[1], KEYS[2], KEYS[3]
local own = redis.call('HGET', limits, ARGV[1])
local limit = tonumber(own or ARGV[2])
local function placeOf(id) return line .. ':' .. id end
redis.call('ZREMRANGEBYSCORE', turns, '-inf', now)

local function isQueued(flight, id)
  local found = redis.call('HMGET', flight, 'id', 'state')
  return found[1] == id and found[2] == 'queued'
end

-- The first flights in line that still wait.
local function front(count)
  local ids = {}
  while #ids < count do
    local id = redis.call('ZRANGE', line, #ids, #ids)[1]
    if not id then break end
    local flight = redis.call('HGET', placeOf(id), 'flight')
    if flight and isQueued(flight, id) then table.insert(ids, id) else redis.call('ZREM', line, id) end
  end
  return ids
end

local function due() return front((limit or 0) - redis.call('ZCARD', turns)) end

local function hold(turn, lifeMs)
  redis.call('ZADD', turns, now + lifeMs, turn)
  if redis.call('PTTL', turns) < 2 * lifeMs then redis.call('PEXPIRE', turns, 2 * lifeMs) end
end`;

/** Then a turn's name and life, and the flight's id, key, ticket and order. Gives 1 if the turn is taken. */
export const take = defineScript<number>(`${COMMON}
local id = ARGV[5]
redis.call('PEXPIRE', limits, ${LIMITS_LIFE_MS})
if limit then
  if not isQueued(ARGV[6], id) then return 0 end
  redis.call('HSET', placeOf(id), 'flight', ARGV[6], 'ticket', ARGV[7])
  redis.call('ZADD', line, 'LT', string.format('%.0f', ARGV[8] * 2 ^ 32 + now % 2 ^ 32), id)
  for _, key in ipairs({ line, placeOf(id) }) do redis.call('PEXPIRE', key, ${PLACE_MS}) end
  local isDue = false
  for _, each in ipairs(due()) do isDue = isDue or each == id end
  if not isDue then return 0 end
  redis.call('ZREM', line, id)
  redis.call('DEL', placeOf(id))
end
hold(ARGV[3], ARGV[4])
return 1`);

/** Then the turn's name and life. A turn that ran out while Redis was away counts again. */
export const renew = defineScript(`${COMMON}
hold(ARGV[3], ARGV[4])`);

/** Then the turn's name. Gives the tickets whose turn it is. */
export const release = defineScript<string[]>(`${COMMON}
redis.call('ZREM', turns, ARGV[3])
local tickets = {}
for _, id in ipairs(due()) do table.insert(tickets, redis.call('HGET', placeOf(id), 'ticket')) end
return tickets`);

/** Gives the team's own limit, and how many of its steps run and wait. */
export const read = defineScript<[string | null, number, number]>(`${COMMON}
return { own, redis.call('ZCARD', turns), #front(math.huge) }`);

/** Takes the team and its own limit, or "" for none. */
export const set = defineScript(`
if ARGV[2] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) end
redis.call('PEXPIRE', KEYS[1], ${LIMITS_LIFE_MS})`);

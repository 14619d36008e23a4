import { defineScript, KEY_PREFIX, LUA_NOW } from "#redis";
import { LUA_HOLD, RECORD_FORMAT, RECORD_LIFE_MS } from "#store";

/** How many workers may take a flight before an infrastructure fault is its outcome. */
export const MOST_ATTEMPTS = 3;

/** How long an outcome is there for a waiter that missed its message. */
const OUTCOME_MS = 120_000;

/*
 * Every change to a flight is one of these scripts. A flight is a hash, and its waiters are a sorted set scored by
 * when each counts as gone. ARGV[1] is always the flight's id. A waiter is `PROCESS/NUMBER`.
 */
const COMMON = `${LUA_NOW}
local flight, waiters, lock, record = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local id = ARGV[1]

local function get(field) return redis.call('HGET', flight, field) or nil end

local function present()
  redis.call('ZREMRANGEBYSCORE', waiters, '-inf', now)
  return redis.call('ZRANGE', waiters, 0, -1)
end

local function view()
  local f = redis.call('HMGET', flight, 'id', 'version', 'state', 'fence', 'worker', 'ticket', 'ready',
    'owner', 'tether')
  return { name = flight, id = f[1], version = tonumber(f[2]), state = f[3], fence = tonumber(f[4]),
    worker = f[5] or nil, ticket = f[6] or nil, ready = f[7] or nil, owner = f[8] or nil, tether = f[9] or nil }
end

local function tell(those, text)
  for _, waiter in ipairs(those) do
    redis.call('PUBLISH', '${KEY_PREFIX}inbox:' .. string.match(waiter, '^[^/]+'), text)
  end
  return text
end

local function change(...)
  redis.call('HSET', flight, ...)
  redis.call('HINCRBY', flight, 'version', 1)
  return tell(present(), cjson.encode(view()))
end

local function stay(waiter, ms)
  redis.call('ZADD', waiters, now + ms, waiter)
  redis.call('PEXPIRE', waiters, 10 * ms)
  redis.call('PEXPIRE', flight, 10 * ms)
end

local function finish(field, text)
  local last, those, started = view(), present(), tonumber(get('started') or now)
  local creator = get('creator')
  last.version, last.state, last.ready, last[field] = last.version + 1, 'done', nil, text
  last.leader = redis.call('ZSCORE', waiters, creator) and creator or those[1]
  last.queueMs, last.durationMs = started - get('queued'), now - started
  redis.call('DEL', flight, waiters, lock)
  local outcome = cjson.encode(last)
  redis.call('SET', '${KEY_PREFIX}outcome:' .. last.id, outcome, 'PX', ${OUTCOME_MS})
  return tell(those, outcome)
end

local function wanted()
  local tether = get('tether')
  return #present() > 0 and (not tether or redis.call('ZSCORE', waiters, tether))
end

local function abandon()
  local worker = get('worker')
  if worker then redis.call('PUBLISH', '${KEY_PREFIX}inbox:' .. cjson.decode(worker).id, get('id')) end
  if not get('tether') then return redis.call('DEL', flight, waiters, lock) end
  -- A failure that is nobody's own sends each waiter on with its own work.
  redis.call('HSET', flight, 'owner', 'nobody')
  return finish('failure', '')
end

local function retry(failure)
  if tonumber(get('fence')) >= tonumber(get('attempts')) then return finish('failure', failure) end
  redis.call('DEL', lock)
  redis.call('HDEL', flight, 'worker', 'ticket', 'ready', 'started')
  return change('state', 'queued', 'queued', now)
end

local function held(fence, lease)
  return get('id') == id and get('fence') == fence and get('state') ~= 'queued' and redis.call('GET', lock) == lease
end
`;

/**
 * Id for a new flight, waiter, its life, the sealed assignment, the attempt whose record is of no use, the owner, and
 * the most attempts.
 */
export const join = defineScript<["record" | "view", string]>(`${COMMON}
local found = redis.call('GET', record)
if found then
  -- Parsed by pattern, because cjson refuses the lone surrogates that stand for bytes in a name.
  local usable = string.find(found, '^{"format":${RECORD_FORMAT},') and string.match(found, '"attempt":"([^"]*)"}$') ~= ARGV[5]
  if usable then return { 'record', found } end
  redis.call('DEL', record)
end
if not get('id') or not wanted() then
  abandon()
  redis.call('HSET', flight, 'id', id, 'version', 1, 'state', 'queued', 'fence', 0, 'queued', now,
    'creator', ARGV[2], 'assignment', ARGV[4], 'attempts', ARGV[7])
  if ARGV[6] ~= '' then redis.call('HSET', flight, 'owner', ARGV[6], 'tether', ARGV[2]) end
end
stay(ARGV[2], ARGV[3])
return { 'view', cjson.encode(view()) }`);

/** Id, waiter, its life, and the failure for a lease that ran out. Gives nothing if the flight has vanished. */
export const poll = defineScript<string | null>(`${COMMON}
if get('id') ~= id then return redis.call('GET', '${KEY_PREFIX}outcome:' .. id) end
stay(ARGV[2], ARGV[3])
if not wanted() then return abandon() end
if get('state') ~= 'queued' and redis.call('EXISTS', lock) == 0 then return retry(ARGV[4]) end
return cjson.encode(view())`);

/** Id and waiter. Gives 1 if that ended the flight. */
export const leave = defineScript<number>(`${COMMON}
if get('id') ~= id then return 0 end
redis.call('ZREM', waiters, ARGV[2])
if wanted() then return 0 end
abandon()
return 1`);

/** Id. Has the waiters of a flight that is queued send its ticket again. */
export const remind = defineScript(`${COMMON}
if get('id') == id and get('state') == 'queued' then tell(present(), cjson.encode(view())) end`);

/** Id, lease, worker and ticket. Gives the fencing id and the assignment, `busy` if the lock is another's, or nothing. */
export const claim = defineScript<[number, string] | "busy" | null>(`${COMMON}
if get('id') ~= id or get('state') ~= 'queued' then return nil end
if not wanted() then abandon() return nil end
if redis.call('GET', lock) ~= ARGV[2] then return 'busy' end
local fence = redis.call('HINCRBY', flight, 'fence', 1)
change('state', 'running', 'worker', ARGV[3], 'ticket', ARGV[4], 'started', now)
return { fence, get('assignment') }`);

/* The rest take the id, the fencing id and the lease first, and give 0 to a worker that no longer holds the flight. */

export const check = defineScript<number>(`${COMMON}
if not held(ARGV[2], ARGV[3]) then return 0 end
if wanted() then return 1 end
abandon()
return 0`);

/** Then the result. */
export const announce = defineScript<number>(`${COMMON}
if not held(ARGV[2], ARGV[3]) then return 0 end
change('state', 'ready', 'ready', ARGV[4])
return 1`);

/** Then the record and its holding. */
export const commit = defineScript<number>(`${COMMON}${LUA_HOLD}
if not held(ARGV[2], ARGV[3]) then return 0 end
redis.call('SET', record, ARGV[4], 'PX', ${RECORD_LIFE_MS})
hold(record, ARGV[5])
finish('record', ARGV[4])
return 1`);

/** Then the failure, and `retry` if another attempt might fare better. */
export const fail = defineScript<number>(`${COMMON}
if not held(ARGV[2], ARGV[3]) then return 0 end
if ARGV[5] == 'retry' then retry(ARGV[4]) else finish('failure', ARGV[4]) end
return 1`);

import { defineScript, KEY_PREFIX, LUA_NOW, OUTAGE_MS } from "#redis";
import { type HeadRefusal, LUA_HOLD, LUA_WRITE_HEADS, RECORD_FORMAT, RECORD_LIFE_MS } from "#store";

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
    'owner', 'tether', 'faulty')
  return { name = flight, id = f[1], version = tonumber(f[2]), state = f[3], fence = tonumber(f[4]),
    worker = f[5] or nil, ticket = f[6] or nil, ready = f[7] or nil, owner = f[8] or nil, tether = f[9] or nil,
    faulty = f[10] or nil }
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

local function stay(waiter, ms, leases)
  redis.call('ZADD', waiters, now + ms * leases, waiter)
  redis.call('HSET', flight, 'heard', now, 'life', ms)
  for _, key in ipairs({ waiters, flight }) do redis.call('PEXPIRE', key, math.max(10 * ms, ${2 * OUTAGE_MS})) end
end

-- For those who take part in a flight. If none of them got through for half of the caller's lease, it was Redis that
-- was away, so all get their leases anew. Until a retry, the fencing id shows that nobody else has taken the flight.
local function resume(isWorker)
  local f = redis.call('HMGET', flight, 'heard', 'life', 'lease', 'workerLife')
  if not f[1] then return end
  redis.call('HSET', flight, 'heard', now)
  local workerLife = f[4] or f[2]
  if now - f[1] <= (isWorker and workerLife or f[2]) / 2 then return end
  for _, waiter in ipairs(redis.call('ZRANGE', waiters, 0, -1)) do redis.call('ZADD', waiters, 'GT', now + f[2], waiter) end
  if f[3] then redis.call('SET', lock, f[3], 'PX', workerLife) end
end

local function note(field, text)
  redis.call('HSET', flight, field, get(field) and get(field) .. ', ' .. text or text)
end

local function finish(field, text)
  local last, those, started = view(), present(), tonumber(get('started') or now)
  local creator = get('creator')
  last.version, last.state, last.ready, last[field] = last.version + 1, 'done', nil, text
  last.leader = redis.call('ZSCORE', waiters, creator) and creator or those[1]
  last.queueMs, last.durationMs = started - get('queued'), now - started
  last.lostLeases = tonumber(get('lostLeases') or 0)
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
  redis.call('HDEL', flight, 'worker', 'ticket', 'ready', 'started', 'lease')
  return change('state', 'queued', 'queued', now)
end

local function held(fence, lease)
  if get('id') ~= id or get('fence') ~= fence or get('state') == 'queued' then return false end
  resume(true)
  return redis.call('GET', lock) == lease
end
`;

/**
 * Id for a new flight, waiter, a lease's length, the sealed assignment, the attempt whose record is of no use, the owner, the
 * most attempts, 1 if Redis has just come back, and for how many leases the waiter counts as present.
 */
export const join = defineScript<["record" | "view", string]>(`${COMMON}
local found = redis.call('GET', record)
if found then
  -- Parsed by pattern, because cjson refuses the lone surrogates that stand for bytes in a name.
  local usable = string.find(found, '^{"format":${RECORD_FORMAT},') and string.match(found, '"attempt":"([^"]*)"}$') ~= ARGV[5]
  if usable then return { 'record', found } end
  redis.call('DEL', record)
end
if ARGV[8] == '1' then resume() end
if not get('id') or not wanted() then
  abandon()
  redis.call('HSET', flight, 'id', id, 'version', 1, 'state', 'queued', 'fence', 0, 'queued', now,
    'creator', ARGV[2], 'assignment', ARGV[4], 'attempts', ARGV[7])
  if ARGV[6] ~= '' then redis.call('HSET', flight, 'owner', ARGV[6], 'tether', ARGV[2]) end
elseif get('owner') == ARGV[6] then
  -- An owner that was resumed, under another gateway or the same, takes over from its former waiter.
  local tether = get('tether')
  if tether == get('lingerer') or string.match(tether, '^[^/]+') ~= string.match(ARGV[2], '^[^/]+') then
    redis.call('HSET', flight, 'tether', ARGV[2])
  end
end
stay(ARGV[2], ARGV[3], ARGV[9])
return { 'view', cjson.encode(view()) }`);

/**
 * Id, waiter, a lease's length, the failure for a lease that ran out, in which `%s` stands for the workers that were
 * lost, and for how many leases the waiter counts as present. Gives nothing if the flight has vanished.
 */
export const poll = defineScript<string | null>(`${COMMON}
if get('id') ~= id then return redis.call('GET', '${KEY_PREFIX}outcome:' .. id) end
resume()
stay(ARGV[2], ARGV[3], ARGV[5])
if not wanted() then return abandon() end
if get('state') == 'queued' or redis.call('EXISTS', lock) == 1 then return cjson.encode(view()) end
redis.call('HINCRBY', flight, 'lostLeases', 1)
note('lost', cjson.decode(get('worker')).name)
return retry(string.format(ARGV[4], string.sub(cjson.encode(get('lost')), 2, -2)))`);

/** Id and waiter. Gives 1 if that ended the flight. */
export const leave = defineScript<number>(`${COMMON}
if get('id') ~= id then return 0 end
resume()
redis.call('ZREM', waiters, ARGV[2])
if wanted() then return 0 end
abandon()
return 1`);

/** Id, waiter, and how long it still counts as present. */
export const linger = defineScript(`${COMMON}
if get('id') ~= id then return end
redis.call('ZADD', waiters, now + ARGV[3], ARGV[2])
if get('tether') == ARGV[2] then redis.call('HSET', flight, 'lingerer', ARGV[2]) end
for _, key in ipairs({ waiters, flight }) do
  if redis.call('PTTL', key) < 2 * ARGV[3] then redis.call('PEXPIRE', key, 2 * ARGV[3]) end
end`);

/** Id. Has the waiters of a flight that is queued send its ticket again. */
export const remind = defineScript(`${COMMON}
if get('id') == id and get('state') == 'queued' then tell(present(), cjson.encode(view())) end`);

/**
 * Id, lease, worker, ticket and the lease's length. Gives the fencing id and the assignment, `busy` if the lock is
 * another's, or nothing.
 */
export const claim = defineScript<[number, string] | "busy" | null>(`${COMMON}
if get('id') ~= id or get('state') ~= 'queued' then return nil end
if not wanted() then abandon() return nil end
if redis.call('GET', lock) ~= ARGV[2] then return 'busy' end
local fence = redis.call('HINCRBY', flight, 'fence', 1)
change('state', 'running', 'worker', ARGV[3], 'ticket', ARGV[4], 'started', now, 'lease', ARGV[2], 'heard', now,
  'workerLife', ARGV[5])
return { fence, get('assignment') }`);

/* The rest take the id, the fencing id and the lease first, and give 0 to a worker that no longer holds the flight. */

/** Then the lease's length. */
export const renew = defineScript<number>(`${COMMON}
if not held(ARGV[2], ARGV[3]) then return 0 end
if wanted() then return redis.call('PEXPIRE', lock, ARGV[4]) end
abandon()
return 0`);

/** Then the result. */
export const announce = defineScript<number>(`${COMMON}
if not held(ARGV[2], ARGV[3]) then return 0 end
change('state', 'ready', 'ready', ARGV[4])
return 1`);

/** For the two that end an attempt. Their last argument has writes to volumes, without which they do nothing. */
const ENDING = `${COMMON}${LUA_HOLD}${LUA_WRITE_HEADS}
if not held(ARGV[2], ARGV[3]) then return 0 end
local refusal = writeHeads(ARGV[6])
if refusal then return refusal end`;

/** Then the record and its holding. */
export const commit = defineScript<number | HeadRefusal>(`${ENDING}
-- The duration follows the format, where it can be read without the rest.
local took = '%0"durationMs":' .. math.max(0, now - (get('started') or now)) .. ','
redis.call('SET', record, (string.gsub(ARGV[4], '^{"format":%d+,', took)), 'PX', ${RECORD_LIFE_MS})
hold(record, ARGV[5])
finish('record', ARGV[4])
return 1`);

/** Then the failure, and `retry` if another attempt might fare better, or `return` if this one is not to count. */
export const fail = defineScript<number | HeadRefusal>(`${ENDING}
if ARGV[5] == 'final' then finish('failure', ARGV[4]) return 1 end
if ARGV[5] == 'retry' then note('faulty', cjson.decode(get('worker')).id)
elseif get('attempts') ~= '1' then redis.call('HINCRBY', flight, 'attempts', 1) end
retry(ARGV[4])
return 1`);

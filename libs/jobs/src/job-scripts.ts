import { defineScript, LUA_NOW, redisKey } from "#redis";

export const JOB_FORMAT = 1;

/** A job is kept this long after its last sign of life, unless this many newer ones push it out. */
export const JOB_LIFE_MS = 7 * 24 * 3600_000;
export const KEPT_JOBS = 5000;

/** Carries the id of each job that is cancelled. */
export const CANCELLED_CHANNEL = redisKey("job-cancelled");

/*
 * A job is a hash, and beside it a list of its steps' changes, whose name is also the channel that tells of news.
 * KEYS[1] is the team's list of jobs, and the others' names start with it. ARGV[1] is the job's id.
 */
const COMMON = `${LUA_NOW}
local list, id = KEYS[1], ARGV[1]
local function jobKey(id) return list .. ':' .. id end
local function changesKey(id) return list .. ':' .. id .. ':changes' end

local function isOpen(id)
  local status = redis.call('HGET', jobKey(id), 'status')
  return status == 'QUEUED' or status == 'RUNNING'
end

local function changed(id)
  redis.call('PEXPIRE', jobKey(id), ${JOB_LIFE_MS})
  redis.call('PEXPIRE', changesKey(id), ${JOB_LIFE_MS})
  redis.call('PUBLISH', changesKey(id), '')
end

local function finish(id, status, ...)
  redis.call('HSET', jobKey(id), 'status', status, 'finishedAt', now, ...)
  redis.call('HDEL', jobKey(id), 'submission', 'aliveUntil')
  changed(id)
end

local function reap(id)
  local aliveUntil = redis.call('HGET', jobKey(id), 'aliveUntil')
  if aliveUntil and tonumber(aliveUntil) < now then finish(id, 'FAILED', 'orphaned', 1) end
end
`;

/** Id, idempotency key or "", a session's life or "", then the hash's fields. Gives the job's id, which may be older. */
export const create = defineScript<string>(`${COMMON}
if ARGV[2] ~= '' then
  local memo = list .. ':key:' .. ARGV[2]
  local earlier = redis.call('GET', memo)
  if earlier and redis.call('EXISTS', jobKey(earlier)) == 1 then return earlier end
  redis.call('SET', memo, id, 'PX', ${JOB_LIFE_MS})
end
local newest = tonumber(redis.call('ZRANGE', list, -1, -1, 'WITHSCORES')[2] or 0)
local cursor = string.format('%.0f', math.max(clock[1] * 1000000 + clock[2], newest + 1))
redis.call('HSET', jobKey(id), 'format', ${JOB_FORMAT}, 'id', id, 'createdAt', now, 'cursor', cursor, unpack(ARGV, 4))
if ARGV[3] ~= '' then redis.call('HSET', jobKey(id), 'aliveUntil', now + ARGV[3]) end
redis.call('PEXPIRE', jobKey(id), ${JOB_LIFE_MS})
redis.call('ZADD', list, cursor, id)
redis.call('PEXPIRE', list, ${2 * JOB_LIFE_MS})
local excess = redis.call('ZCARD', list) - ${KEPT_JOBS}
for _, old in ipairs(excess > 0 and redis.call('ZRANGE', list, 0, math.min(excess, 100) - 1) or {}) do
  reap(old)
  if not isOpen(old) then
    redis.call('DEL', jobKey(old), changesKey(old))
    redis.call('ZREM', list, old)
  end
end
return id`);

/** Id and life, then steps' changes. Marks the job as running, and gives 0 if it has ended. */
export const append = defineScript<number>(`${COMMON}
if not isOpen(id) then return 0 end
redis.call('HSET', jobKey(id), 'status', 'RUNNING')
if redis.call('HEXISTS', jobKey(id), 'aliveUntil') == 1 then redis.call('HSET', jobKey(id), 'aliveUntil', now + ARGV[2]) end
if #ARGV > 2 then redis.call('RPUSH', changesKey(id), unpack(ARGV, 3)) end
changed(id)
return 1`);

/** Id and status, then more fields. Gives 0 if the job had ended already. */
export const finish = defineScript<number>(`${COMMON}
if not isOpen(id) then return 0 end
finish(id, unpack(ARGV, 2))
if ARGV[2] == 'CANCELLED' then redis.call('PUBLISH', '${CANCELLED_CHANNEL}', id) end
return 1`);

/** Id, and the first change wanted or "" for none. Gives the hash's fields and the changes. */
export const read = defineScript<[string[], string[]]>(`${COMMON}
reap(id)
return { redis.call('HGETALL', jobKey(id)), ARGV[2] ~= '' and redis.call('LRANGE', changesKey(id), ARGV[2], -1) or {} }`);

/** The highest score wanted, and how many. Gives each job's fields, and drops the names of jobs that have expired. */
export const page = defineScript<string[][]>(`${COMMON}
local jobs = {}
for _, each in ipairs(redis.call('ZREVRANGEBYSCORE', list, ARGV[1], '-inf', 'LIMIT', 0, ${KEPT_JOBS})) do
  reap(each)
  local fields = redis.call('HGETALL', jobKey(each))
  if #fields > 0 then table.insert(jobs, fields) else redis.call('ZREM', list, each) end
  if #jobs == tonumber(ARGV[2]) then break end
end
return jobs`);

/** Id and a claimant. Gives 1 if the job is open, and nobody else has claimed it. */
export const claim = defineScript<number>(`${COMMON}
if not isOpen(id) then return 0 end
redis.call('HSETNX', jobKey(id), 'claimant', ARGV[2])
return redis.call('HGET', jobKey(id), 'claimant') == ARGV[2] and 1 or 0`);

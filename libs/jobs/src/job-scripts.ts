import { defineScript, LUA_NOW, redisKey } from "#redis";
import { LUA_USAGE } from "./usage-scripts.js";

export const JOB_FORMAT = 1;

/** A job is kept this long after its last sign of life, unless newer ones push it out. */
export const JOB_LIFE_MS = 7 * 24 * 3600_000;

/** Carries the id of each job that is cancelled. */
export const CANCELLED_CHANNEL = redisKey("job-cancelled");

/*
 * A job is a hash, and beside it a list of its steps' changes, whose name is also the channel that tells of news. A
 * second hash has, for each step, the place of its last change and what that added to the job's sums.
 * KEYS[1] is the team's list of jobs, and the others' names start with it. KEYS[2] is the team's usage. ARGV[1] is the
 * job's id.
 */
const COMMON = `${LUA_NOW}${LUA_USAGE}
local list, id = KEYS[1], ARGV[1]
local function jobKey(id) return list .. ':' .. id end
local function changesKey(id) return list .. ':' .. id .. ':changes' end
local function stepsKey(id) return list .. ':' .. id .. ':steps' end

local queued = list .. ':queued'

local function dequeue(id)
  local places = redis.call('HGET', jobKey(id), 'places')
  if not places then return end
  redis.call('HDEL', jobKey(id), 'places')
  if redis.call('DECRBY', queued, places) <= 0 then redis.call('DEL', queued) end
end

local function isOpen(id)
  local status = redis.call('HGET', jobKey(id), 'status')
  return status == 'QUEUED' or status == 'RUNNING'
end

local function changed(id)
  redis.call('PEXPIRE', jobKey(id), ${JOB_LIFE_MS})
  redis.call('PEXPIRE', changesKey(id), ${JOB_LIFE_MS})
  redis.call('PEXPIRE', stepsKey(id), ${JOB_LIFE_MS})
  redis.call('PUBLISH', changesKey(id), '')
end

local function finish(id, status, ...)
  dequeue(id)
  redis.call('HSET', jobKey(id), 'status', status, 'finishedAt', now, ...)
  redis.call('HDEL', jobKey(id), 'submission', 'aliveUntil')
  tally(KEYS[2], 'jobs' .. string.sub(status, 1, 1) .. string.lower(string.sub(status, 2)), 1)
  changed(id)
end

local function reap(id)
  local aliveUntil = redis.call('HGET', jobKey(id), 'aliveUntil')
  if aliveUntil and tonumber(aliveUntil) < now then finish(id, 'FAILED', 'orphaned', 1) end
end
`;

/**
 * Id, idempotency key or "", a session's life or "", how many jobs are kept, the places that it takes in the queue or "",
 * the queue's size, then the hash's fields. Gives the job's id, which may be older, or "" if the queue is full.
 */
export const create = defineScript<string>(`${COMMON}
local memo = list .. ':key:' .. ARGV[2]
if ARGV[2] ~= '' then
  local earlier = redis.call('GET', memo)
  if earlier and redis.call('EXISTS', jobKey(earlier)) == 1 then return earlier end
end
if ARGV[5] ~= '' and tonumber(redis.call('GET', queued) or 0) >= tonumber(ARGV[6]) then return '' end
if ARGV[2] ~= '' then redis.call('SET', memo, id, 'PX', ${JOB_LIFE_MS}) end
local newest = tonumber(redis.call('ZRANGE', list, -1, -1, 'WITHSCORES')[2] or 0)
local cursor = string.format('%.0f', math.max(clock[1] * 1000000 + clock[2], newest + 1))
redis.call('HSET', jobKey(id), 'format', ${JOB_FORMAT}, 'id', id, 'createdAt', now, 'cursor', cursor, unpack(ARGV, 7))
if ARGV[5] ~= '' then
  redis.call('HSET', jobKey(id), 'places', ARGV[5])
  redis.call('INCRBY', queued, ARGV[5])
  redis.call('PEXPIRE', queued, ${JOB_LIFE_MS})
end
if ARGV[3] ~= '' then redis.call('HSET', jobKey(id), 'aliveUntil', now + ARGV[3]) end
redis.call('PEXPIRE', jobKey(id), ${JOB_LIFE_MS})
redis.call('ZADD', list, cursor, id)
redis.call('PEXPIRE', list, ${2 * JOB_LIFE_MS})
local excess = redis.call('ZCARD', list) - ARGV[4]
for _, old in ipairs(excess > 0 and redis.call('ZRANGE', list, 0, math.min(excess, 100) - 1) or {}) do
  reap(old)
  if not isOpen(old) then
    redis.call('DEL', jobKey(old), changesKey(old), stepsKey(old))
    redis.call('ZREM', list, old)
  end
end
return id`);

/**
 * Id and life, then four for each change: the step's id, its standing with its compute and saved time, its record if it
 * is a hit, and the change. Marks the job as running, and gives 0 if it has ended.
 */
export const append = defineScript<number>(`${COMMON}
if not isOpen(id) then return 0 end
dequeue(id)
redis.call('HSET', jobKey(id), 'status', 'RUNNING')
if redis.call('HEXISTS', jobKey(id), 'aliveUntil') == 1 then redis.call('HSET', jobKey(id), 'aliveUntil', now + ARGV[2]) end
local sums = {}
local function count(entry, sign)
  local standing, computeMs, savedMs = string.match(entry, '(%a+) (%d+) (%d+)$')
  for field, amount in pairs({ [standing] = 1, computeMs = computeMs, savedMs = savedMs }) do
    sums[field] = (sums[field] or 0) + sign * amount
  end
end
for at = 3, #ARGV, 4 do
  local step, entry, record, change = unpack(ARGV, at, at + 3)
  local earlier = redis.call('HGET', stepsKey(id), step)
  -- A job that is taken over meets its own results as hits, which saved nothing.
  if record == '' or not (earlier and (string.find(earlier, 'executed') or string.find(earlier, 'shared'))) then
    local savedMs = record ~= '' and durationOf(record)
    if savedMs then
      entry = 'cached 0 ' .. savedMs
      change = '{"step":{"savedMs":' .. savedMs .. ',' .. string.sub(change, #'{"step":{' + 1)
    end
    redis.call('HSET', stepsKey(id), step, (redis.call('RPUSH', changesKey(id), change) - 1) .. ' ' .. entry)
    if earlier then count(earlier, -1) end
    count(entry, 1)
  end
end
for field, amount in pairs(sums) do
  if amount ~= 0 then redis.call('HINCRBY', jobKey(id), 'sum:' .. field, amount) end
end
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

/** Id and a step's id. Gives the job's status, whether it has sums, and the step's last change. */
export const readStep = defineScript<[string | null, number, string | null]>(`${COMMON}
reap(id)
local entry = redis.call('HGET', stepsKey(id), ARGV[2])
local change = entry and redis.call('LINDEX', changesKey(id), string.match(entry, '^%d+'))
return { redis.call('HGET', jobKey(id), 'status'), redis.call('HEXISTS', jobKey(id), 'summed'), change }`);

/** A search that finds little does not keep Redis from other work for longer than it takes to look at these. */
const JOBS_AT_ONCE = 250;

/**
 * The highest score wanted, how many, the statuses, the project and the scope, each after "=" or else "", and text in
 * lower case. Gives the fields of the jobs that match, and the score to go on from if it stopped short. It drops the
 * names of jobs that have expired.
 */
export const page = defineScript<[string[][], string | null]>(`${COMMON}
local function meets(wanted, value) return wanted == '' or wanted == '=' .. (value or '') end
local jobs, names = {}, redis.call('ZREVRANGEBYSCORE', list, ARGV[1], '-inf', 'WITHSCORES', 'LIMIT', 0, ${JOBS_AT_ONCE})
for at = 1, #names, 2 do
  local each = names[at]
  reap(each)
  local status, project, scope, folded, name = unpack(redis.call('HMGET', jobKey(each), 'status', 'project', 'scope', 'folded', 'name'))
  if not status then redis.call('ZREM', list, each)
  elseif (ARGV[3] == '' or string.find(ARGV[3], status, 1, true)) and meets(ARGV[4], project) and meets(ARGV[5], scope)
    and string.find(folded or string.lower(name), ARGV[6], 1, true) then
    table.insert(jobs, redis.call('HGETALL', jobKey(each)))
    if #jobs == tonumber(ARGV[2]) then return { jobs, names[at + 1] } end
  end
end
return { jobs, #names == ${2 * JOBS_AT_ONCE} and names[#names] }`);

/** Id and a claimant. Gives 1 if the job is open, and nobody else has claimed it. */
export const claim = defineScript<number>(`${COMMON}
if not isOpen(id) then return 0 end
redis.call('HSETNX', jobKey(id), 'claimant', ARGV[2])
return redis.call('HGET', jobKey(id), 'claimant') == ARGV[2] and 1 or 0`);

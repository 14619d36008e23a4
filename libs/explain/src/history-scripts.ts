import { defineScript, LUA_NOW } from "#redis";

/** A team's history is dropped after this long without a miss, and a job's reasons when the job is. */
const HISTORY_LIFE_MS = 90 * 24 * 3600_000;
const REASONS_LIFE_MS = 7 * 24 * 3600_000;

/** What Redis needs for a hash's field or a sorted set's member beside its text, by measurement. */
const OVERHEAD = 110;

/** How many entries a shelf gives. The last one's job is given whole, up to the second number, for a matrix's sake. */
const SHELF_DEPTH = 16;
const WIDEST_MATRIX = 2500;

/*
 * KEYS[1] is a team's hash, and the other keys' names start with it. An item is an entry or a job's reasons. The hash
 * has "s" and an entry's id for its sheet, "f" for its files, and "m" for any item's size and its members of the index.
 * The index is sorted by text, and a member is a shelf, a job's stamp and an id, with "." between them.
 */
const COMMON = `${LUA_NOW}
local items = KEYS[1]
local index, byUse = items .. ':index', items .. ':by-use'
local function reasonsOf(job) return items .. ':reasons:' .. job end`;

/** Takes shelves. Gives each one's sheets, the latest first. */
export const readShelves = defineScript<string[][]>(`${COMMON}
local shelves = {}
for at, shelf in ipairs(ARGV) do
  local members = redis.call('ZREVRANGEBYLEX', index, '(' .. shelf .. '/', '[' .. shelf .. '.', 'LIMIT', 0, ${SHELF_DEPTH})
  local last = members[${SHELF_DEPTH}]
  if last then
    local more = redis.call('ZREVRANGEBYLEX', index, '(' .. last, '[' .. last:match('^.*%.'), 'LIMIT', 0, ${WIDEST_MATRIX})
    for _, member in ipairs(more) do table.insert(members, member) end
  end
  shelves[at] = {}
  for _, member in ipairs(members) do
    table.insert(shelves[at], redis.call('HGET', items, 's' .. member:match('[^.]*$')) or nil)
  end
end
return shelves`);

/** Takes entries' ids, and notes their use. Gives the places, from 0, of those that are not there. */
export const touch = defineScript<number[]>(`${COMMON}
local missing = {}
for at, id in ipairs(ARGV) do
  if redis.call('HEXISTS', items, 's' .. id) == 1 then redis.call('ZADD', byUse, now, id) else table.insert(missing, at - 1) end
end
return missing`);

/**
 * Takes the budget in bytes, a job, 1 if that has no more to explain, and a number of reasons; then each reason's field
 * and text; then each entry's id, sheet, files and members. What was used least recently makes room.
 */
export const write = defineScript(`${COMMON}
local budget, job, first = tonumber(ARGV[1]), ARGV[2], 5 + 2 * ARGV[4]
local bytes = tonumber(redis.call('HGET', items, 'bytes') or 0)

local function drop(id)
  local size, members = (redis.call('HGET', items, 'm' .. id) or '0'):match('^(%d+)(.*)')
  bytes = bytes - size
  for member in members:gmatch('%S+') do redis.call('ZREM', index, member) end
  redis.call('HDEL', items, 's' .. id, 'f' .. id, 'm' .. id)
  redis.call('ZREM', byUse, id)
end

local function count(id, size, members)
  bytes = bytes + size
  redis.call('HSET', items, 'm' .. id, string.format('%d %s', size, members))
  redis.call('ZADD', byUse, now, id)
end

if first > 5 then
  local size = tonumber(redis.call('HGET', items, 'm:' .. job) or 0)
  bytes = bytes - size
  if size == 0 then size = ${5 * OVERHEAD} end
  for at = 5, first - 1, 2 do
    size = size + redis.call('HSETNX', reasonsOf(job), ARGV[at], ARGV[at + 1]) * (#ARGV[at + 1] + ${2 * OVERHEAD})
  end
  redis.call('PEXPIRE', reasonsOf(job), ${REASONS_LIFE_MS})
  count(':' .. job, size, '')
end

for at = first, #ARGV, 4 do
  local id, sheet, files, members = unpack(ARGV, at, at + 3)
  local size = #sheet + #files + 2 * #members + ${4 * OVERHEAD}
  drop(id)
  redis.call('HSET', items, 's' .. id, sheet, 'f' .. id, files)
  for member in members:gmatch('%S+') do
    redis.call('ZADD', index, 0, member)
    size = size + ${OVERHEAD}
  end
  count(id, size, members)
end

-- A budget that was lowered is reached over several writes, so that none holds Redis up.
for _ = 1, 1000 do
  local oldest = bytes > budget and redis.call('ZRANGE', byUse, 0, 0)[1]
  if not oldest then break end
  if oldest:sub(1, 1) == ':' then redis.call('UNLINK', reasonsOf(oldest:sub(2))) end
  drop(oldest)
end
redis.call('HSET', items, 'bytes', string.format('%d', bytes))
for _, key in ipairs({ items, index, byUse }) do redis.call('PEXPIRE', key, ${HISTORY_LIFE_MS}) end
if ARGV[3] == '1' then redis.call('DEL', reasonsOf(job) .. ':busy') end`);

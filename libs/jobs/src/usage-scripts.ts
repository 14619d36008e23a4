import { defineScript, LUA_NOW } from "#redis";

export const DAY_MS = 24 * 3600_000;
export const KEPT_DAYS = 90;

/**
 * A team's usage is one hash of counts for each UTC day, named `PREFIX:DAY`. A record's duration stands at its start,
 * so reading it costs the same for any record. It needs `LUA_NOW`.
 */
export const LUA_USAGE = `
local today = math.floor(now / ${DAY_MS})

local function tally(prefix, field, amount)
  local key = prefix .. ':' .. today
  redis.call('HINCRBY', key, field, amount)
  redis.call('PEXPIREAT', key, string.format('%.0f', (today + ${KEPT_DAYS}) * ${DAY_MS}))
end

local function durationOf(record)
  return tonumber(string.match(redis.call('GETRANGE', record, 0, 47), '^{"format":%d+,"durationMs":(%d+),'))
end
`;

/**
 * Pairs of a record and how often it was a hit, then an empty argument, then pairs of a field and an amount. Gives the
 * milliseconds that each record saved.
 */
export const add = defineScript<number[]>(`${LUA_NOW}${LUA_USAGE}
local saved, sum, at = {}, 0, 1
while ARGV[at] ~= '' do
  table.insert(saved, (durationOf(ARGV[at]) or 0) * ARGV[at + 1])
  sum, at = sum + saved[#saved], at + 2
end
tally(KEYS[1], 'savedMs', sum)
for pair = at + 1, #ARGV, 2 do tally(KEYS[1], ARGV[pair], ARGV[pair + 1]) end
return saved`);

/** How many days. Gives each one's number and fields, oldest first. */
export const read = defineScript<[number, string[]][]>(`${LUA_NOW}${LUA_USAGE}
local days = {}
for day = today - ARGV[1] + 1, today do table.insert(days, { day, redis.call('HGETALL', KEYS[1] .. ':' .. day) }) end
return days`);

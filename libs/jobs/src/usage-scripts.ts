import type { StepKey, TeamId } from "#pipeline";
import { defineScript, LUA_NOW } from "#redis";
import { ownKey, recordKey } from "#store";

export const DAY_MS = 24 * 3600_000;
export const KEPT_DAYS = 90;

/** Where a hit's record may be, as `durationOf` takes it: behind its fence, or else with the team's. */
export function recordsOf(team: TeamId, key: string, fence?: string): string {
  const teams = recordKey(team, key as StepKey);
  return fence === undefined ? teams : `${recordKey(team, ownKey(key as StepKey, fence))} ${teams}`;
}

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

local function durationOf(records)
  for record in string.gmatch(records, '%S+') do
    local start = redis.call('GETRANGE', record, 0, 47)
    if start ~= '' then return tonumber(string.match(start, '^{"format":%d+,"durationMs":(%d+),')) end
  end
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

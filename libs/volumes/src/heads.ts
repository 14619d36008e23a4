import { randomUUID } from "node:crypto";
import type { Redis } from "ioredis";
import { InfrastructureError, type Snapshot, type TeamId, type VolumeId, type VolumeIdentity } from "#pipeline";
import { defineScript, LUA_NOW, redisKey } from "#redis";
import {
  type LockValue,
  type HeadRefusal,
  type HeadWrite,
  holdingOf,
  HOLDS_BY_USE,
  LUA_HOLD,
  LUA_WRITE_HEADS,
  VOLUME_LIFE_MS,
  type WorkerName,
} from "#store";

const FORMAT = "v1";

/** `TEAM:ID` of the volumes that are used most, by their number of uses. */
const POPULAR = redisKey("volumes", FORMAT, "popular");
const MOST_RANKED = 1000;

export interface VolumeName {
  readonly team: TeamId;
  readonly id: VolumeId;
}

export interface Contents {
  readonly snapshot: Snapshot;
  /** The sum of its files' sizes, and of all that its packs hold, dead or alive. */
  readonly size: number;
  readonly packed: number;
}

/** The farm's copy of a volume. */
export interface Head extends VolumeName, Contents {
  readonly identity: VolumeIdentity;
  /** New with each change. */
  readonly version: string;
  /** Its first version. A volume that has started again has another. */
  readonly origin: string;
  readonly usedAt: number;
  /** The last to use it. */
  readonly worker?: WorkerName;
}

type Fields = (string | null)[];
const FIELDS = ["identity", "contents", "version", "origin", "usedAt", "worker"];

export function headKey({ team, id }: VolumeName): string {
  return redisKey("volume", FORMAT, team, id);
}

function indexKey(team: TeamId): string {
  return redisKey("volumes", FORMAT, "of", team);
}

export function lockLost(): Error {
  return new InfrastructureError("the step lost its lock on a cache volume");
}

/** `expected` is "" for a volume that does not exist. */
export function headWrite(
  volume: VolumeName & Pick<Head, "identity">,
  expected: string,
  { snapshot, size, packed }: Contents,
  lock?: LockValue,
): HeadWrite {
  const { team, id, identity } = volume;
  return {
    key: headKey(volume),
    index: indexKey(team),
    id,
    lock,
    expected,
    version: randomUUID(),
    identity: JSON.stringify(identity),
    contents: JSON.stringify({ snapshot, size, packed }),
    holding: JSON.stringify(holdingOf(team, "volume", snapshot)),
  };
}

const replace = defineScript<HeadRefusal | null>(`${LUA_NOW}${LUA_HOLD}${LUA_WRITE_HEADS}
return writeHeads(ARGV[1])`);

/** Takes the head, the index and the holds; the volume's name and the worker's. Gives the time. */
const use = defineScript<number>(`${LUA_NOW}
if redis.call('EXISTS', KEYS[1]) == 0 then return now end
redis.call('HSET', KEYS[1], 'usedAt', now, 'worker', ARGV[2])
redis.call('ZREMRANGEBYRANK', '${POPULAR}', 0, -${MOST_RANKED + 1})
redis.call('ZINCRBY', '${POPULAR}', 1, ARGV[1])
for _, key in ipairs({ KEYS[1], KEYS[2], '${POPULAR}' }) do redis.call('PEXPIRE', key, ${VOLUME_LIFE_MS}) end
redis.call('ZADD', KEYS[3], 'XX', now, KEYS[1])
return now`);

/** Takes the head and the index; the id, the name, and the version that alone may be dropped, or `any`. */
const drop = defineScript<number>(`
if ARGV[3] ~= 'any' and (redis.call('HGET', KEYS[1], 'version') or '') ~= ARGV[3] then return 0 end
redis.call('SREM', KEYS[2], ARGV[1])
redis.call('ZREM', '${POPULAR}', ARGV[2])
return redis.call('DEL', KEYS[1])`);

/** All volumes' heads. Each is one key with a hold, and changes only by compare-and-set. */
export class Heads {
  constructor(private readonly redis: Redis) {}

  async get(name: VolumeName): Promise<Head | undefined> {
    return headOf(name, await this.redis.hmget(headKey(name), ...FIELDS));
  }

  /** Returns false if the version is no longer the expected one. */
  async replace(write: HeadWrite): Promise<boolean> {
    const refusal = await replace(this.redis, [], [JSON.stringify([write])]);
    if (refusal === "unlocked") throw lockLost();
    return !refusal;
  }

  /** Notes a use, and gives how far Redis's clock is ahead of this machine's. */
  async use(name: VolumeName, worker: WorkerName): Promise<number> {
    const keys = [headKey(name), indexKey(name.team), HOLDS_BY_USE];
    const before = Date.now();
    const now = await use(this.redis, keys, [`${name.team}:${name.id}`, JSON.stringify(worker)]);
    return now - (before + Date.now()) / 2;
  }

  /** Returns whether there was such a volume. With `version`, one that has changed since stays. */
  async remove(name: VolumeName, version = "any"): Promise<boolean> {
    const { team, id } = name;
    return (await drop(this.redis, [headKey(name), indexKey(team)], [id, `${team}:${id}`, version])) === 1;
  }

  /** The most recently used first. */
  async list(team: TeamId): Promise<Head[]> {
    const ids = new Set<VolumeId>();
    for await (const batch of this.redis.sscanStream(indexKey(team), { count: 1000 })) {
      for (const id of batch as VolumeId[]) ids.add(id);
    }
    return (await this.existing(Array.from(ids, (id) => ({ team, id })))).sort((a, b) => b.usedAt - a.usedAt);
  }

  /** Of all teams, the most used first. */
  async popular(count: number): Promise<Head[]> {
    const names = (await this.redis.zrevrange(POPULAR, 0, count - 1)).map((name) => {
      const colon = name.lastIndexOf(":");
      return { team: name.slice(0, colon) as TeamId, id: name.slice(colon + 1) as VolumeId };
    });
    return this.existing(names);
  }

  /** Eviction deletes a head alone, so the lists are tidied here. */
  private async existing(names: readonly VolumeName[]): Promise<Head[]> {
    const find = async (name: VolumeName): Promise<Head[]> => {
      const head = await this.get(name);
      if (!head) await this.remove(name, "");
      return head ? [head] : [];
    };
    return (await Promise.all(names.map(find))).flat();
  }
}

function headOf({ team, id }: VolumeName, fields: Fields): Head | undefined {
  const [identity, contents, version, origin, usedAt, worker] = fields;
  if (!identity || !contents || !version) return undefined;
  return {
    ...(JSON.parse(contents) as Contents),
    team,
    id,
    identity: JSON.parse(identity) as VolumeIdentity,
    version,
    origin: origin ?? "",
    usedAt: Number(usedAt),
    worker: worker ? (JSON.parse(worker) as WorkerName) : undefined,
  };
}

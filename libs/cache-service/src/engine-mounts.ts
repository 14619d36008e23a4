import { compareText, type Digest, digestOf, hexOf } from "#pipeline";
import { defineScript, LUA_NOW } from "#redis";
import { LUA_HOLD } from "#store";
import { LIFE_MS, type TeamSpace } from "./team-space.js";

/** An upload that has not arrived by then never will. */
const ARRIVAL_MS = 24 * 3600_000;

export interface MountVersion {
  readonly name: string;
  readonly digest: Digest;
  readonly size: number;
}

/** Versions are listed in the order of their announcements, even within one millisecond. */
const announce = defineScript(`${LUA_NOW}${LUA_HOLD}
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
hold(KEYS[1], ARGV[3])
local newest = tonumber(redis.call('ZRANGE', KEYS[2], -1, -1, 'WITHSCORES')[2] or 0)
redis.call('ZADD', KEYS[2], math.max(now, newest + 1), KEYS[1])
redis.call('PEXPIRE', KEYS[2], ARGV[2])`);

/** Drops a version, unless it has been announced again. */
const drop = defineScript(`
if redis.call('ZSCORE', KEYS[2], KEYS[1]) ~= ARGV[1] then return end
redis.call('DEL', KEYS[1])
redis.call('ZREM', KEYS[2], KEYS[1])`);

/**
 * A team's cache mounts. An engine announces a version, uploads it and says no more. So a mount is its newest version
 * whose blob is in the store, which it is only once its digest has been checked.
 */
export class EngineMounts {
  private readonly listKey: string;

  constructor(private readonly space: TeamSpace) {
    this.listKey = space.key("mounts");
  }

  async announce(version: MountVersion): Promise<void> {
    await this.settle(version.name);
    const holding = { ...this.space.holding("engine mount", [version.digest]), arrivalMs: ARRIVAL_MS };
    const args = [JSON.stringify(version), LIFE_MS, JSON.stringify(holding)];
    await announce(this.space.redis, [this.keyOf(version), this.listKey], args);
  }

  /** Listing them counts as using them. */
  async current(): Promise<MountVersion[]> {
    const mounts = await this.settle();
    this.space.holds.touch(mounts.map((mount) => this.keyOf(mount)));
    return mounts.sort((a, b) => compareText(a.name, b.name));
  }

  /** Finds the version of each mount, or of `only` one, and drops those that it has replaced. */
  private async settle(only?: string): Promise<MountVersion[]> {
    const { space } = this;
    const listed = await space.redis.zrevrange(this.listKey, 0, -1, "WITHSCORES");
    const keys = listed.filter((_, at) => at % 2 === 0);
    const mounts = new Map<string, MountVersion>();
    for (const [at, version] of (await space.read<MountVersion>(keys)).entries()) {
      const [key, announcedAt] = [keys[at] as string, listed[2 * at + 1] as string];
      if (version && only !== undefined && version.name !== only) continue;
      if (version && !mounts.has(version.name)) {
        if ((await space.blobs.sizeOf(version.digest)) === version.size) mounts.set(version.name, version);
        if (mounts.has(version.name) || Number(announcedAt) > Date.now() - ARRIVAL_MS) continue;
      }
      await drop(space.redis, [key, this.listKey], [announcedAt]);
    }
    return [...mounts.values()];
  }

  private keyOf({ name, digest, size }: MountVersion): string {
    return this.space.key("mount", hexOf(digestOf(name)), digest, String(size));
  }
}

import { Redis } from "ioredis";
import { type LocalRedis, startRedis } from "#local";
import type { Farm } from "../farm.js";
import { kill, type Mend } from "./processes.js";

/** The mend starts it again at the same address, from its append-only file. */
export async function killRedis(farm: Farm): Promise<Mend> {
  const redis = farm.redis as LocalRedis;
  await kill(redis);
  await redis.stop();
  return async () => void (farm.redis = await startRedis({ dataDir: farm.folder, port: redis.port }));
}

/** Leaves the farm's Redis as one that has restarted with no data. */
export async function wipeRedis(farm: Farm): Promise<void> {
  await withRedis(farm, (redis) => redis.multi().flushall().script("FLUSH").exec());
}

export async function withRedis<T>(farm: Farm, use: (redis: Redis) => Promise<T>): Promise<T> {
  const redis = new Redis((farm.redis as LocalRedis).url);
  try {
    return await use(redis);
  } finally {
    redis.disconnect();
  }
}

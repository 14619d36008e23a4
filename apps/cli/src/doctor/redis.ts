import { findProgram, runProgram } from "#local";
import { messageOf } from "#pipeline";
import { FarmRedis } from "#redis";
import type { SharedSettings } from "#settings";
import { failed, type Finding, ok, warning } from "./finding.js";

const LEAST_MAJOR = 7;
const UPGRADE = `Install Redis ${LEAST_MAJOR}.0 or later.`;

/** It reads INFO alone, since hosted servers refuse CONFIG. */
export async function checkRedis({ redisUrl, redisCa }: SharedSettings): Promise<Finding[]> {
  let redis: FarmRedis | undefined;
  try {
    redis = await FarmRedis.open(redisUrl, redisCa);
    return judgeRedis(await redis.info());
  } catch (error) {
    const remedy = /password|NOPERM/.test(messageOf(error))
      ? "Put the right login in WINDROW_REDIS_URL, as redis://:PASSWORD@HOST:PORT. The user needs all commands."
      : "Start Redis, and check the host, the port and the scheme (rediss:// for TLS) in WINDROW_REDIS_URL, and WINDROW_REDIS_CA.";
    return [failed("redis", error, remedy)];
  } finally {
    redis?.disconnect();
  }
}

export function judgeRedis(text: string): Finding[] {
  const info = new Map(Array.from(text.matchAll(/^(\w+):(.*)$/gm), ([, name, value]) => [name, value]));
  const [version = "", policy] = [info.get("redis_version"), info.get("maxmemory_policy")];
  const filled = Number(info.get("used_memory")) / (Number(info.get("maxmemory")) || Infinity);
  const faults = [
    Number.parseInt(version) < LEAST_MAJOR && failed("redis", `version ${version} is too old`, UPGRADE),
    info.get("cluster_enabled") === "1" && failed("redis", "it is a cluster", "Use one server: `cluster-enabled no`."),
    info.get("role") === "slave" && failed("redis", "it is a replica", "Name its primary in WINDROW_REDIS_URL."),
    policy !== "noeviction" &&
      failed(
        "redis",
        `its eviction policy is ${policy}, so it may drop locks, queues and tokens`,
        "Run `CONFIG SET maxmemory-policy noeviction`, and put the same in redis.conf.",
      ),
    info.get("aof_enabled") !== "1" &&
      warning(
        "redis",
        "append-only persistence is off, so a crash loses the newest tokens, jobs and cache records",
        "Run `CONFIG SET appendonly yes`, and put the same in redis.conf.",
      ),
    ["aof_last_write_status", "rdb_last_bgsave_status"].some((name) => info.get(name) === "err") &&
      failed("redis", "its last write to disk failed", "Free space on its disk. Its log names the cause."),
    filled > 0.9 &&
      warning(
        "redis",
        `it uses ${Math.round(filled * 100)}% of maxmemory, and refuses writes at 100%`,
        "Raise `maxmemory`, or lower WINDROW_CACHE_AGE.",
      ),
  ].filter((fault) => fault !== false);
  return faults.length > 0 ? faults : [ok("redis", `version ${version}, append-only, and evicts nothing`)];
}

/** The server that `windrow up` starts, and configures itself. */
export async function checkPrivateRedis(): Promise<Finding[]> {
  if (!findProgram("redis-server")) {
    const remedy = "Install it (`apt-get install redis-server`, `brew install redis`), or set WINDROW_REDIS_URL.";
    return [failed("redis", "redis-server is not installed", remedy)];
  }
  const version = /v=(\S+)/.exec(await runProgram("redis-server", "--version"))?.[1] ?? "";
  if (Number.parseInt(version) < LEAST_MAJOR) return [failed("redis", `redis-server ${version} is too old`, UPGRADE)];
  return [ok("redis", `\`windrow up\` starts its own, version ${version}`)];
}

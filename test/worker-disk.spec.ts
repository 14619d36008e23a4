import { Redis } from "ioredis";
import { redisKey } from "#redis";
import { workerSettings } from "#settings";
import { IMAGE, until, useFarm } from "./support/farm.js";

const farm = useFarm({ workers: 1, runtime: "native", env: { WINDROW_WORKER_DISK: "5GB" } });

const disk = async () => (await farm.api("{ workers { disk { bytes budget } } }")).workers[0].disk;

it("reports a worker's disk, and empties it when the farm is pruned", async () => {
  const query = `{ container { from(address: "${IMAGE}") {
    withExec(args: ["sh", "-c", "head -c 3000000 /dev/urandom > made"]) { sync } } } }`;
  expect((await farm.query(query)).errors).toBeUndefined();
  await until(async () => (await disk()).bytes > 3e6);
  expect((await disk()).budget).toBe(5e9);
  await until(async () => (await farm.metric("windrow_worker_disk_bytes", { worker: "worker-1" })) > 3e6);
  expect(await farm.metric("windrow_worker_disk_budget_bytes", { worker: "worker-1" })).toBe(5e9);
  expect((await farm.cli(["workers"])).stdout).toMatch(/ MB of 5 GB /);

  const redis = new Redis(farm.redis.url);
  await redis.publish(redisKey("workers", "prune"), "").finally(() => redis.disconnect());
  await until(async () => (await disk()).bytes === 0);
});

it("has a budget by default, and refuses one that is no size", () => {
  const env = { WINDROW_REDIS_URL: farm.redis.url, WINDROW_STORE: farm.store };
  expect(workerSettings(env).workerDisk).toBe(20e9);
  expect(() => workerSettings({ ...env, WINDROW_WORKER_DISK: "lots" })).toThrow("WINDROW_WORKER_DISK: must be a size");
});

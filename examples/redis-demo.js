// Starts a throwaway farm, and runs redis.js on it with images made from this machine's own Node and Redis.
import { nodeImage, redisImage } from "#devkit";
import { pathOf, round, stage } from "./demo/stage.js";

console.log("Starting a farm of two workers, and making Node and Redis images for it.");
await stage({ "node:22-alpine": nodeImage, "redis:7-alpine": redisImage }, async (_folder, ...images) => {
  const pipeline = [pathOf("redis.js"), ...images];
  await round("1. Test examples/scores against a Redis service", 1, pipeline);
  await round("2. The same again, which starts no Redis", 1, pipeline);
});

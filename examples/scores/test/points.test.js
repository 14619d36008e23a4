import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { boardOf } from "../src/board.js";
import { openRedis } from "../src/redis.js";

const redis = openRedis(process.env.REDIS_URL);
after(() => redis.close());

test("points add up", async () => {
  const board = boardOf(redis, randomUUID());
  await board.add("ada", 3);
  assert.equal(await board.add("ada", 4), 7);
});

test("games are apart", async () => {
  await boardOf(redis, randomUUID()).add("ada", 3);
  assert.deepEqual(await boardOf(redis, randomUUID()).top(1), []);
});

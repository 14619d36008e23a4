import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { boardOf } from "../src/board.js";
import { openRedis } from "../src/redis.js";

test("players are ranked by their points", async (context) => {
  const redis = openRedis(process.env.REDIS_URL);
  context.after(() => redis.close());
  const board = boardOf(redis, randomUUID());
  for (const [player, points] of Object.entries({ ada: 5, brian: 9, grace: 7 })) await board.add(player, points);
  assert.deepEqual(await board.top(2), ["brian", "grace"]);
  assert.equal(await board.rankOf("ada"), 3);
  assert.equal(await board.rankOf("nobody"), undefined);
});

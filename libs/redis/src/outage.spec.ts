import { jest } from "@jest/globals";
import { mountSmallDisk } from "#devkit";
import { poll, startRedis } from "#local";
import { scratchFolders } from "../../../test/support/folders.js";
import { FarmRedis } from "./connection.js";
import { isJustBack, OUTAGE_MS, patient } from "./outage.js";
import { persisted } from "./persisted.js";

const newFolder = scratchFolders();

test("a patient command waits for Redis, but not for a refusal, nor once the outage is long", async () => {
  const dataDir = newFolder();
  let server = await startRedis({ dataDir });
  const redis = await FarmRedis.open(server.url);
  try {
    await patient(redis).set("key", "value");
    await expect(patient(redis).incr("key")).rejects.toThrow("not an integer");
    expect(isJustBack(redis)).toBe(false);

    await server.stop();
    const waiting = patient(redis).get("key");
    for (const ask of [() => redis.get("key"), () => patient(redis).ping()]) {
      await expect(ask()).rejects.toThrow("does not answer");
    }
    server = await startRedis({ dataDir, port: server.port });
    expect([await waiting, isJustBack(redis)]).toEqual(["value", true]);

    await server.stop();
    const hopeless = patient(redis).get("key").catch(String);
    await redis.ping().catch(() => undefined);
    const now = Date.now;
    let skipped = 0;
    jest.spyOn(Date, "now").mockImplementation(() => now() + (skipped += OUTAGE_MS));
    expect(await hopeless).toContain("does not answer");
  } finally {
    jest.restoreAllMocks();
    redis.disconnect();
    await server.stop();
  }
});

test("an outage is over with the first answer, even a refusal, and so does not count against the next", async () => {
  const server = await startRedis({ dataDir: newFolder() });
  const [redis, other] = await Promise.all([FarmRedis.open(server.url), FarmRedis.open(server.url)]);
  // Redis stays connected, and says BUSY until the script is killed.
  async function despiteOutage(ask) {
    const endless = other.eval("while true do end", 0).catch(() => undefined);
    await poll(() => redis.exists("key").then(() => false, Boolean), 30_000);
    const answer = ask().catch(String);
    await expect(redis.get("key")).rejects.toThrow("does not answer: BUSY");
    await Promise.all([redis.script("KILL"), endless]);
    return answer;
  }
  try {
    await redis.multi().config("SET", "lua-time-limit", "10").set("key", "value").exec();
    expect(await despiteOutage(() => patient(redis).incr("key"))).toContain("not an integer");
    const now = Date.now;
    jest.spyOn(Date, "now").mockImplementation(() => now() + 2 * OUTAGE_MS);
    expect(await despiteOutage(() => patient(redis).get("key"))).toBe("value");
  } finally {
    jest.restoreAllMocks();
    for (const each of [redis, other]) each.disconnect();
    await server.stop();
  }
});

test("a write that Redis has answered, and cannot append to its file, is not persisted", async () => {
  const dataDir = newFolder();
  const disk = await mountSmallDisk(dataDir, 1);
  const server = await startRedis({ dataDir });
  const redis = await FarmRedis.open(server.url);
  try {
    await redis.set("small", "value");
    await persisted(redis);
    await redis.set("large", Buffer.alloc(2 << 20));
    await expect(persisted(redis)).rejects.toThrow("cannot write its append-only file");
  } finally {
    redis.disconnect();
    await disk.resize(16);
    await server.stop();
    await disk.remove();
  }
});

import { randomBytes } from "node:crypto";
import { readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { freshMetadata } from "#files";
import { poll, startRedis } from "#local";
import { DEFAULT_TEAM, hexOf } from "#pipeline";
import { Bus, FarmRedis } from "#redis";
import { applyMembers, Snapshots } from "#snapshot";
import { FolderStore, guarded, holdingOf, Holds, HOLDS_BY_USE } from "#store";
import { scratchFolders } from "../../../test/support/folders.js";
import { answerRollCalls, Evictor } from "./index.js";

const DAY = 24 * 3600_000;
const KB = 1000;
let server, redis, bus, pins;

beforeAll(async () => {
  server = await startRedis({ dataDir: newFolder() });
  [redis, bus] = await Promise.all([FarmRedis.open(server.url), Bus.open(server.url)]);
  await answerRollCalls(redis, bus, async () => ({ ageMs: 0, holds: [], holdings: [], ...(await pins()) }));
});

afterAll(async () => {
  bus.close();
  redis.disconnect();
  await server.stop();
});

// Declared here, its folders are removed after Redis has stopped.
const newFolder = scratchFolders();

async function cache(limits = {}) {
  await redis.flushall();
  pins = () => ({});
  const folder = newFolder();
  const store = new FolderStore(folder);
  const blobs = guarded(store, redis).forTeam(DEFAULT_TEAM);
  const snapshots = new Snapshots(DEFAULT_TEAM, blobs);
  const setup = { redis, store, onSweep: () => undefined, warn: (message) => expect(message).toBeUndefined() };
  const evictor = new Evictor({ ...setup, limits: { maxBytes: 1e12, maxAgeMs: DAY, ...limits } });
  const layer = (size, base = []) => {
    const entry = { ...freshMetadata(0o644), path: randomBytes(4).toString("hex"), type: "file", size };
    return applyMembers(snapshots, base, [{ entry, body: [randomBytes(size)] }], { whiteouts: "none" });
  };
  /** Everything that was written counts as written before the hold's last use. */
  const hold = async (name, snapshot, agoMs, more = {}) => {
    await new Holds(redis).put(name, "", DAY, { ...holdingOf(DEFAULT_TEAM, "record", snapshot), ...more });
    await redis.zincrby(HOLDS_BY_USE, -agoMs, name);
    return snapshot;
  };
  const left = async (...names) => (await redis.mget(names)).flatMap((value, at) => (value === null ? [] : names[at]));
  const isWhole = (snapshot) => new Snapshots(DEFAULT_TEAM, store.forTeam(DEFAULT_TEAM)).isWhole(snapshot);
  /** Redis counts in milliseconds, and a sweep spares what happened in its own. */
  const prune = async (all = false) => {
    const millisecond = async () =>
      (await redis.time()).reduce((seconds, micros) => seconds * 1000 + Math.floor(micros / 1000));
    const now = await millisecond();
    await poll(async () => (await millisecond()) > now, 1000);
    return evictor.prune(all);
  };
  return { folder, store, blobs, evictor, layer, hold, left, isWhole, prune };
}

test("over budget, the least recently used go, and a shared layer stays", async () => {
  const { layer, hold, left, isWhole, prune } = await cache({ maxBytes: 350 * KB });
  const base = await hold("base", await layer(100 * KB), 9000);
  const old = await hold("old", await layer(100 * KB, base), 3000);
  const kept = [
    await hold("mid", await layer(100 * KB, base), 2000),
    await hold("new", await layer(100 * KB, base), 1000),
  ];

  expect(await prune()).toMatchObject({ evicted: 1, removedBlobs: 2 });
  expect(await left("base", "old", "mid", "new")).toEqual(["base", "mid", "new"]);
  expect(await Promise.all([old, ...kept].map(isWhole))).toEqual([false, true, true]);
});

test("one entry that is larger than the budget does not take the others with it", async () => {
  const { layer, hold, left, prune } = await cache({ maxBytes: 100 * KB });
  await hold("small", await layer(10 * KB), 2000);
  await hold("huge", await layer(200 * KB), 1000);
  await prune();
  expect(await left("small", "huge")).toEqual(["small"]);
});

test("what is too old goes, unless it is fixed or pinned", async () => {
  const { layer, hold, left, isWhole, prune } = await cache();
  await hold("old", await layer(KB), 2 * DAY);
  await hold("recent", await layer(KB), DAY / 2);
  const spared = [
    await hold("fixed", await layer(KB), 2 * DAY, { fixed: true }),
    await hold("pinned", await layer(KB), 2 * DAY),
  ];
  spared.push(await layer(KB));
  pins = () => ({ holds: ["pinned"], holdings: [holdingOf(DEFAULT_TEAM, "session", spared[2])] });

  await prune();
  expect(await left("old", "recent", "fixed", "pinned")).toEqual(["recent", "fixed", "pinned"]);
  await prune(true);
  expect(await left("recent", "fixed", "pinned")).toEqual(["fixed", "pinned"]);
  expect(await Promise.all(spared.map(isWhole))).toEqual([true, true, true]);
});

test("a blob that nothing refers to is released, but not while the session that may have written it lives", async () => {
  const { layer, hold, isWhole, prune, evictor } = await cache();
  const loose = await layer(KB);
  const abandoned = await hold("expired", await layer(KB), 0);
  await redis.del("expired");

  pins = () => ({ ageMs: DAY });
  await prune(true);
  expect(await Promise.all([loose, abandoned].map(isWhole))).toEqual([true, true]);
  pins = () => ({});
  await prune();
  expect(await evictor.stats()).toMatchObject({ bytes: 0, blobs: 0, entries: [] });
});

test("after Redis is wiped, the blobs and the unfinished writes left behind are collected", async () => {
  const { folder, layer, hold, evictor, prune } = await cache();
  await hold("record", await layer(KB), 0);
  writeFileSync(join(folder, "v1/default/partial/torn"), "half");
  const yesterday = new Date(Date.now() - 2 * DAY);
  for (const path of readdirSync(folder, { recursive: true })) utimesSync(join(folder, path), yesterday, yesterday);
  await redis.flushall();

  await prune();
  expect(await evictor.stats()).toMatchObject({ blobs: 0 });
  expect(readdirSync(join(folder, "v1/default/partial"))).toEqual([]);
});

test("an entry that has lost a blob goes, and so does one whose index is damaged", async () => {
  const { folder, blobs, layer, hold, left, prune } = await cache();
  const [lost, damaged] = [await hold("lost", await layer(KB), 10), await hold("damaged", await layer(KB), 10)];
  await hold("sound", await layer(KB), 10);
  await blobs.remove(lost[0].digest);
  const hex = hexOf(damaged[0].digest);
  writeFileSync(join(folder, "v1/default", hex.slice(0, 2), hex), "rubbish");

  await prune();
  expect(await left("lost", "damaged", "sound")).toEqual(["sound"]);
});

describe("in the middle of a sweep", () => {
  /** The third roll call comes after holds are evicted, and before blobs are removed. */
  const midway = (act) => {
    let calls = 0;
    pins = async () => (++calls === 3 ? act() : {});
  };

  test("a hold that a session makes just as the sweep begins stays", async () => {
    const { layer, hold, left, prune } = await cache();
    let calls = 0;
    pins = async () => (++calls === 1 ? void (await hold("made", await layer(KB), 10)) : { holds: ["made"] });
    await prune(true);
    expect(await left("made")).toEqual(["made"]);
  });

  test("a new hold keeps the blobs of an evicted one", async () => {
    const { layer, hold, left, isWhole, prune } = await cache();
    const parent = await hold("parent", await layer(KB), 10);
    midway(async () => void (await hold("child", parent, 0)));
    await prune(true);
    expect([await left("parent", "child"), await isWhole(parent)]).toEqual([["child"], true]);
  });

  test("a session that has just read an evicted record keeps its blobs", async () => {
    const { layer, hold, isWhole, prune } = await cache();
    const read = await hold("read", await layer(KB), 10);
    midway(() => ({ holds: ["read"] }));
    await prune(true);
    expect(await isWhole(read)).toBe(true);
  });

  test("an upload that is skipped because the blob is there keeps it", async () => {
    const { blobs, store, prune } = await cache();
    const digest = await blobs.write([randomBytes(KB)]);
    midway(async () => void expect(await blobs.has(digest)).toBe(true));
    await prune(true);
    expect(await store.forTeam(DEFAULT_TEAM).has(digest)).toBe(true);
  });
});

test("writes that pass the budget start a sweep by themselves", async () => {
  const { layer, hold, left, evictor, prune } = await cache({ maxBytes: 150 * KB });
  await hold("first", await layer(100 * KB), 1000);
  await prune();
  pins = () => ({ ageMs: DAY });
  const watching = evictor.watch();
  await hold("second", await layer(100 * KB), 0);
  expect(await poll(async () => (await left("first", "second")).join() === "second", 30_000)).toBe(true);
  evictor.close();
  await watching;
});

test("whatever the entries share, the store ends within budget, and all that stays is whole", async () => {
  const entry = fc.record({
    size: fc.integer({ min: 1, max: 40 }),
    parent: fc.nat(),
    agoMs: fc.integer({ min: 10, max: 9999 }),
  });
  const property = fc.asyncProperty(
    fc.array(entry, { maxLength: 10 }),
    fc.integer({ min: 1, max: 200 }),
    async (entries, budget) => {
      const { layer, hold, left, isWhole, prune, evictor } = await cache({ maxBytes: budget * KB });
      const made = [[]];
      for (const { size, parent, agoMs } of entries) {
        made.push(await hold(String(made.length), await layer(size * KB, made[parent % made.length]), agoMs));
      }
      const { bytes } = await prune();
      expect(bytes).toBeLessThanOrEqual(budget * KB);
      expect((await evictor.stats()).bytes).toBe(bytes);
      for (const name of await left(...made.map((_, at) => String(at)))) expect(await isWhole(made[name])).toBe(true);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

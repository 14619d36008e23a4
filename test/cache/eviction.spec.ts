import { randomBytes } from "node:crypto";
import { readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execsOf, shell, stdoutOf } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { IMAGE, QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";

const BUDGET = 12e6;
const RANDOM = "cat /proc/sys/kernel/random/uuid";
const farm = useFarm({ runtime: QUICK_RUNTIME, gateways: 2, workers: 1, env: { WINDROW_CACHE_SIZE: "12MB" } });
const turnstile = useTurnstile();
const newFolder = scratchFolders();

const blobFiles = () =>
  readdirSync(farm.store, { recursive: true })
    .filter((path) => /[0-9a-f]{64}$/.test(path))
    .map((path) => join(farm.store, path));
const storedBytes = () =>
  blobFiles().reduce((sum, path) => sum + (statSync(path, { throwIfNoEntry: false })?.size ?? 0), 0);
const pruneAll = async (gateway = 0) =>
  (await farm.api("mutation { pruneCache(all: true) { evicted bytes } }", {}, gateway)).pruneCache;

/** A step of 3 MB, whose output tells one run from another. */
const heavy = () => shell(`head -c 3000000 /dev/urandom > /${unique()}; ${RANDOM}`);

test("the store comes back within its budget by itself, and keeps what was used last", async () => {
  const [favourite, forgotten] = [heavy(), heavy()];
  const first = [await stdoutOf(farm, favourite), await stdoutOf(farm, forgotten)];
  for (let round = 0; round < 4; round++) {
    await stdoutOf(farm, favourite, { gateway: 1 });
    await stdoutOf(farm, heavy());
    await until(() => storedBytes() <= BUDGET);
  }
  expect(await stdoutOf(farm, favourite)).toBe(first[0]);
  expect(await stdoutOf(farm, forgotten)).not.toBe(first[1]);
  expect(await farm.metric("windrow_evictions_total")).toBeGreaterThan(0);
});

test("cache stats tells the truth, prune keeps what is within the limits, and prune --all keeps nothing", async () => {
  await pruneAll();
  const query = heavy();
  const before = await stdoutOf(farm, query);
  expect(await farm.cli(["cache", "prune"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Evicted 0 entries/),
  });
  expect(JSON.parse((await farm.cli(["cache", "stats", "--json"])).stdout)).toEqual({
    bytes: storedBytes(),
    blobs: blobFiles().length,
    maxBytes: BUDGET,
    maxAgeMs: 30 * 24 * 3600_000,
    entries: [{ kind: "record", count: 2 }],
  });
  expect((await farm.cli(["cache", "stats"])).stdout).toMatch(/ MB of 12 MB in \d+ blobs.*30d[^]*record +2/);

  expect((await farm.cli(["cache", "prune", "--all"])).stdout).toMatch(/^Evicted 2 entries.*; 0 B remain/);
  expect(blobFiles()).toEqual([]);
  expect(await stdoutOf(farm, query)).not.toBe(before);
});

test("a prune on another gateway spares all that a live session refers to, until it ends", async () => {
  const text = randomBytes(20_000).toString("hex");
  const { dag, close } = await farm.session({ cwd: newFolder({ uploaded: text }) });
  const stop = turnstile.stop();
  const prepared = await dag
    .container()
    .from(IMAGE)
    .withDirectory("/src", dag.host().directory("."))
    .withNewFile("/written", `${text}!`)
    .withExec(["sh", "-c", "head -c 9999 /dev/urandom > /made"])
    .sync();
  const running = prepared.withExec(["sh", "-c", `${stop.command}; cat /src/uploaded /written /made | wc -c`]).stdout();
  await stop.reached();

  await pruneAll(1);
  stop.open();
  expect(await running).toBe(`run 1\n${2 * text.length + 10_000}\n`);
  expect(await prepared.file("/src/uploaded").contents()).toBe(text);
  const job = await close();
  expect(job.steps.map(({ state }) => state)).toEqual(Array(5).fill("DONE"));
  expect(await pruneAll(1)).toMatchObject({ bytes: 0 });
});

test("builds and uploads that run beside prune after prune all succeed, and run each step once", async () => {
  let building = true;
  const pruning = (async () => {
    let prunes = 0;
    for (; building; prunes++) await pruneAll(prunes % 2);
    return prunes;
  })();
  const build = async (gateway) => {
    const shared = "x".repeat(5000);
    const { dag, close } = await farm.session({ gateway, cwd: newFolder({ shared, own: unique().repeat(10) }) });
    let container = dag.container().from(IMAGE).withDirectory("/src", dag.host().directory("."));
    for (let step = 0; step < 5; step++) {
      container = await container.withExec(["sh", "-c", `cat /src/shared /src/own >> /log`]).sync();
    }
    expect(await container.file("/log").size()).toBe(5 * 5360);
    expect(await container.file("/log").contents()).toContain(shared);
    expect(execsOf(await close()).map(({ outcome }) => outcome)).toEqual(Array(5).fill("EXECUTED"));
  };
  await Promise.all([0, 1].map(async (gateway) => build(gateway).then(() => build(gateway)))).finally(
    () => (building = false),
  );
  expect(await pruning).toBeGreaterThan(1);
});

test.each([
  ["deleted", (path) => rmSync(path)],
  ["corrupted", (path) => writeFileSync(path, randomBytes(statSync(path).size))],
])("when every blob is %s in the middle of a session, a new worker's build still succeeds", async (name, spoil) => {
  await pruneAll();
  const text = unique().repeat(100);
  const { dag, close } = await farm.session({ cwd: newFolder({ uploaded: text }) });
  let container = dag.container().from(IMAGE).withDirectory("/src", dag.host().directory("."));
  for (let step = 0; step < 5; step++) container = container.withExec(["sh", "-c", `seq ${step} 999 > /${step}`]);
  await container.sync();

  await farm.workers.pop().stop();
  blobFiles().forEach(spoil);
  await farm.addWorker(`after-${name}`);
  expect(await container.withExec(["sh", "-c", "cat /src/uploaded; tail -n 1 /0"]).stdout()).toBe(`${text}999\n`);
  expect((await close()).steps.map(({ outcome }) => outcome)).not.toContain("FAILED");
});

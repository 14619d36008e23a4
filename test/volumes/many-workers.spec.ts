import { execFileSync } from "node:child_process";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { Redis } from "ioredis";
import { Heads } from "#volumes";
import { IMAGE, unique, until, useFarm } from "../support/farm.js";
import { hold, sh, start, withVolume } from "./steps.js";

const farm = useFarm({ workers: 2, runtime: "native", env: { WINDROW_SLOTS: "1", WINDROW_LEASE_MS: "4000" } });
const LOCKED = { sharing: "LOCKED" };
let redis, session, dag, key, box;

beforeAll(async () => {
  await farm.addWorker("worker-3", { WINDROW_RUNTIME: "docker" });
  redis = new Redis(farm.redis.url).on("error", () => undefined);
  ({ dag } = session = await farm.session());
});
afterAll(() => redis.disconnect());
beforeEach(() => (box = withVolume(dag, (key = unique()))));

/** Does `work` while all workers but this one are busy. */
async function on(worker, work) {
  const { workers } = await farm.api("{ workers { name } }");
  const blockers = await Promise.all(workers.map(() => hold(session, dag.container().from(IMAGE))));
  await blockers.find((blocker) => blocker.worker === worker).finish();
  try {
    return await work();
  } finally {
    await Promise.all(blockers.filter((blocker) => blocker.worker !== worker).map((blocker) => blocker.finish()));
  }
}

function filesIn(folder) {
  const files = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return new Map(files.flatMap((path) => (statSync(path).isFile() ? [[path, statSync(path).size]] : [])));
}

/** The store's new files, with their sizes. */
async function storedBy(work) {
  const before = filesIn(farm.store);
  await work();
  return [...filesIn(farm.store)].filter(([path]) => !before.has(path));
}

const head = async () => (await new Heads(redis).popular(100)).find(({ identity }) => identity.key === key);
const total = (files) => files.reduce((sum, [, size]) => sum + size, 0);
const workerNamed = (name) => farm.workers.findLast((worker) => worker.name === name);

test("a step sees the writes and deletions of the one before, on any worker", async () => {
  await on("worker-1", () => sh(box, "mkdir -p d/e t; echo 1 | tee a b d/e/f t/x u"));
  await on("worker-3", () => sh(box, "rm -r b d/e t u; echo 2 >a; echo 2 >t; mkdir u; echo 2 >u/x; mv d moved"));
  const seen = await on("worker-1", () => sh(box, "find . | sort | xargs; cat a t u/x | xargs"));
  expect(seen).toBe(". ./a ./moved ./t ./u ./u/x\n2 2 2");
});

test("three workers' changes are merged, and the later write to a path wins, whichever step ends last", async () => {
  await sh(box, "mkdir old; touch old/seen");
  const add = (name) => `mkdir -p pkg/${name}; touch pkg/${name}/index; echo ${name} >both`;
  const a = await hold(session, box, `${add("a")}; touch -d 2099-01-01 both; rm -r old`);
  const b = await hold(session, box, `${add("b")}; touch old/unseen`);
  const c = await hold(session, box, add("c"));
  expect(new Set([a, b, c].map(({ worker }) => worker)).size).toBe(3);
  for (const step of [b, c, a]) await step.finish();
  const seen = await on(a.worker, () => sh(box, "echo pkg/*/* old/*; cat both"));
  expect(seen).toBe("pkg/a/index pkg/b/index pkg/c/index old/unseen\nc");
});

test("steps go to the worker that has the volume", async () => {
  for (const worker of ["worker-2", "worker-1"]) {
    await on(worker, () => sh(box, "touch f"));
    const next = await hold(session, box);
    await next.finish();
    expect(next.worker).toBe(worker);
  }
});

test("only changes are stored and fetched", async () => {
  const fill = `base64 -w 3999 /dev/urandom | awk '{ print > NR; close(NR) } NR == 500 { exit }'`;
  const whole = await storedBy(() => on("worker-1", () => sh(box, fill)));
  await on("worker-2", () => sh(box, ":"));
  const change = await storedBy(() => on("worker-1", () => sh(box, "seq 1000 >1")));
  expect(total(change)).toBeLessThan(total(whole) / 100);
  // A worker that read the first pack again would find it lost, and start the volume afresh.
  for (const [path, size] of whole) if (size > 1e6) rmSync(path);
  expect(await on("worker-2", () => sh(box, "ls | wc -l; tail -1 1"))).toBe("500\n1000");
});

test("a volume whose blobs are lost starts again from its source, also where a copy is left", async () => {
  const seeded = withVolume(dag, key, { source: dag.directory().withNewFile("seed", key) });
  await on("worker-1", () => sh(seeded, ":"));
  for (const [path] of await storedBy(() => on("worker-1", () => sh(seeded, "head -c 9999 /dev/urandom >lost")))) {
    if (statSync(path).size > 9000) rmSync(path);
  }
  expect(await on("worker-2", () => sh(seeded, "ls"))).toBe("seed");
  expect(await on("worker-1", () => sh(seeded, "ls"))).toBe("seed");
});

test("history is compacted, so that the packs of deleted files are not needed any more", async () => {
  const big = await storedBy(() => on("worker-1", () => sh(box, "head -c 6000000 /dev/urandom >big; seq 1000 >small")));
  await on("worker-1", () => sh(box, "rm big"));
  const [[pack]] = big.filter(([, size]) => size > 5e6);
  await until(async () => (await head()).packed < 1e6);
  rmSync(pack);
  expect(await on("worker-3", () => sh(box, "ls; tail -1 small"))).toBe("small\n1000");
});

describe("LOCKED", () => {
  test("40 increments from three workers give 40", async () => {
    const locked = withVolume(dag, key, LOCKED);
    const increment = () => sh(locked, "n=$(cat n || echo 0); echo $((n + 1)) | tee n");
    const seen = [];
    for (const worker of ["worker-1", "worker-2", "worker-3"]) seen.push(await on(worker, increment));
    seen.push(...(await Promise.all(Array.from({ length: 37 }, increment))));
    expect(seen.map(Number).sort((a, b) => a - b)).toEqual(Array.from({ length: 40 }, (_, at) => at + 1));
    expect((await head()).snapshot.length).toBeLessThanOrEqual(16);
  });

  test("waiting holds no slot, and a cancelled holder frees the lock and publishes nothing", async () => {
    const other = await farm.session();
    await hold(other, withVolume(other.dag, key, LOCKED), "touch cancelled");
    const locked = withVolume(dag, key, LOCKED);
    const waiting = Promise.all(Array.from({ length: 4 }, () => sh(locked, "ls")));
    const bystanders = await Promise.all([1, 2].map(() => hold(session, dag.container().from(IMAGE))));
    await Promise.all(bystanders.map((step) => step.finish()));
    expect((await session.job()).steps.filter(({ state }) => state === "QUEUED")).toHaveLength(4);
    await other.close();
    expect(await waiting).toEqual(["", "", "", ""]);
  });

  test("steps that want volumes in different orders all get them", async () => {
    const volumes = [1, 2, 3].map(() => dag.cacheVolume(unique(), LOCKED));
    const both = (x, y) => dag.container().from(IMAGE).withMountedCache("/x", x).withMountedCache("/y", y);
    const pairs = volumes.flatMap((x) => volumes.filter((y) => y !== x).map((y) => both(x, y)));
    await Promise.all(pairs.map((pair) => sh(pair, "echo >>/x/log; echo >>/y/log")));
    expect(await sh(both(volumes[0], volumes[2]), "cat /x/log /y/log | wc -l")).toBe("8");
  });

  test("a holder that lost the lock publishes nothing", async () => {
    const locked = withVolume(dag, key, LOCKED);
    const first = await hold(session, locked, "echo first >>log");
    const [lock] = await redis.keys(`*volume-lock*${(await head()).id}`);
    await redis.set(lock, "another's", "PX", 500);
    // The step is tried again, and a write of the first attempt would be a second line.
    await until(async () => {
      first.letThrough();
      return (await first.view()).state === "DONE";
    });
    await first.done;
    expect(await sh(locked, "cat log")).toBe("first");
  });

  test.each([0, 3])("an attempt that exits with %i and is not reported publishes nothing", async (status) => {
    const locked = withVolume(dag, key, LOCKED);
    const first = await hold(session, locked, "echo first >>log", `exit ${status}`);
    await redis.set(`windrow:lock:default:${(await first.view()).key}`, "another's", "PX", 500);
    await until(async () => {
      first.letThrough();
      return (await first.view()).state === "DONE";
    });
    expect(await sh(locked, "cat log")).toBe("first");
  });

  test("a dead worker frees the lock, and what it wrote is not published", async () => {
    const locked = withVolume(dag, key, LOCKED);
    const blockers = await Promise.all([1, 2, 3].map(() => hold(session, dag.container().from(IMAGE))));
    await blockers.find(({ worker }) => worker === "worker-2").finish();
    const holder = await hold(session, locked, "echo holder >>log");
    const next = start(session, locked, "echo next >>log");
    process.kill(workerNamed("worker-2").pid, "SIGKILL");
    await until(() => !holder.isRunning());
    await Promise.all(blockers.filter(({ worker }) => worker !== "worker-2").map((step) => step.finish()));
    await Promise.all([holder.finish(), next.finish()]);
    expect(await sh(locked, "sort log")).toBe("holder\nnext");
    await farm.addWorker("worker-2");
  });
});

test("a worker publishes its last step before it stops, and a new one fetches the most used volumes", async () => {
  await farm.cli(["volumes", "rm", "--scope", ""]);
  await workerNamed("worker-1").stop();
  const stopping = await farm.addWorker("worker-1", { WINDROW_DRAIN_MS: "60000" });
  const blockers = await Promise.all([1, 2, 3].map(() => hold(session, dag.container().from(IMAGE))));
  await blockers.find(({ worker }) => worker === "worker-1").finish();
  const last = await hold(session, box, ":", `touch ${key}`);
  const stopped = stopping.stop();
  await until(async () => (await farm.api("{ workers { name } }")).workers.length === 2);
  await Promise.all([last.finish(), stopped]);

  await farm.addWorker("worker-4");
  const find = () => execFileSync("find", [join(farm.folder, "worker-4"), "-name", key]).toString();
  await until(() => find() !== "");
  await Promise.all(blockers.filter(({ worker }) => worker !== "worker-1").map((step) => step.finish()));
  expect(await sh(box, "ls")).toBe(key);
});

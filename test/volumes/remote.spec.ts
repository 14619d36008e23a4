import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { Redis } from "ioredis";
import { DEFAULT_TEAM } from "#pipeline";
import { openS3Store } from "#store";
import { Heads } from "#volumes";
import { spoilInBucket } from "../store/spoil.js";
import { Farm, unique, until } from "../support/farm.js";
import { useFaultyProxy } from "../support/faulty-proxy.js";
import { useS3 } from "../support/s3.js";
import { hold, sh, volumesOf, withVolume } from "./steps.js";

/* Volumes beside sweeps and damage, on a worker that reaches S3 only through signed URLs. */

const s3 = useS3();
const farm = new Farm({ gateways: 0, workers: 0, runtime: "native" });
const proxy = useFaultyProxy(() => farm.gateways[0].url);
const [LOCKED, PRIVATE] = [{ sharing: "LOCKED" }, { sharing: "PRIVATE" }];
let redis, store, key;

beforeAll(async () => {
  await farm.start();
  await farm.addGateway(s3.env("volumes"));
  const remote = { WINDROW_STORE: undefined, WINDROW_URL: proxy.url, WINDROW_TOKEN: farm.token };
  await farm.addWorker("remote", { ...remote, WINDROW_SLOTS: "3" });
  redis = new Redis(farm.redis.url);
  store = await openS3Store(s3.place("volumes"));
});
afterAll(() => {
  redis.disconnect();
  return farm.stop();
});
beforeEach(() => (key = unique()));

/** A sweep spares all that was written since the oldest live session began, so each of these ends. */
async function inSession(work, scope) {
  const session = await farm.session({ env: { WINDROW_SCOPE: scope } });
  try {
    return await work(session, (options) => withVolume(session.dag, key, options));
  } finally {
    await session.close();
  }
}

/** A new scope starts from what the farm has, in a folder of its own. */
const published = (script) => inSession((_, box) => sh(box(), script), unique());
const head = async () => (await new Heads(redis).list(DEFAULT_TEAM)).find(({ identity }) => identity.key === key);
const isOnDisk = (name) => spawnSync("find", [join(farm.folder, "remote"), "-name", name]).stdout.length > 0;
const prune = (all) => farm.api(`mutation { pruneCache(all: ${all}) { evicted } }`);

async function storedBy(work) {
  const list = async () => {
    const blobs = [];
    for await (const batch of store.list()) blobs.push(...batch);
    return blobs;
  };
  const before = new Set((await list()).map(({ digest }) => digest));
  await work();
  return (await list()).filter(({ digest }) => !before.has(digest)).sort((a, b) => b.size - a.size);
}

test("prune --all spares a volume that a step uses, and takes it afterwards", async () => {
  await inSession((_, box) => sh(box(), `seq 1000 >old; touch ${key}`));
  await inSession(async (session, box) => {
    const step = await hold(session, box(), "seq 2000 >new");
    await prune(true);
    await step.finish();
  });
  expect(await published("tail -qn1 old new")).toBe("1000\n2000");
  expect(isOnDisk(key)).toBe(true);
  await prune(true);
  expect(await volumesOf(farm, key)).toEqual([]);
  await until(() => !isOnDisk(key));
});

test("a PRIVATE step's writes are kept though a sweep met the version that it started from", async () => {
  await inSession((_, box) => sh(box(PRIVATE), "head -c 5000000 /dev/urandom >big; seq 1000 >small"));
  await inSession(async (session, box) => {
    const last = await hold(session, box(PRIVATE), "touch last");
    await sh(box(PRIVATE), "rm big small");
    // The repack leaves no layer that names the first pack.
    await until(async () => (await head()).packed === 0);
    await prune(false);
    await last.finish();
  });
  expect(await published("echo *; tail -1 small")).toBe("big last small\n1000");
});

test("a PRIVATE step does not bring back a volume that was removed", async () => {
  await inSession(async (session, box) => {
    await sh(box(PRIVATE), "touch poison");
    const step = await hold(session, box(PRIVATE), "touch late");
    await farm.cli(["volumes", "rm", key]);
    await sh(box(PRIVATE), "touch fresh");
    await step.finish();
    expect(await sh(box(PRIVATE), "ls")).toBe("fresh");
  });
});

test("a running step keeps its files when a damaged blob makes the volume start again", async () => {
  await inSession(async (session, box) => {
    await sh(box(), "echo cached >f");
    const running = await hold(session, box(), ":", "cat f");
    // A LOCKED step has a copy of its own, as a step on another worker has.
    const [pack] = await storedBy(() => sh(box(LOCKED), "head -c 99999 /dev/urandom >damaged"));
    await spoilInBucket(s3.place("volumes"), DEFAULT_TEAM, pack.digest, Buffer.alloc(pack.size));
    expect(await sh(box(), "ls")).toBe("");
    expect(await running.finish()).toBe("cached");
  });
});

test("a large file that was only touched is not stored again", async () => {
  await inSession(async (_, box) => {
    await sh(box(), "head -c 2000000 /dev/urandom >touched; head -c 1500000 /dev/zero >changed");
    const [largest] = await storedBy(() => sh(box(), "touch -d 2001-02-03 touched; echo x 1<>changed"));
    expect(largest.size).toBeLessThan(100_000);
  });
  expect(await published("date -r touched +%F; wc -c <touched; head -1 changed")).toBe("2001-02-03\n2000000\nx");
});

test("what a killed step wrote leaves the worker's disk with it", async () => {
  await inSession((_, box) => expect(sh(box(), `touch ${key}; kill -9 $$`)).rejects.toThrow("exit code: 137"));
  expect(isOnDisk(key)).toBe(false);
});

test("a step that is cancelled while the store is slow frees its lock at once", async () => {
  await inSession(async (_, box) => {
    await inSession(async (other, theirs) => {
      // With /tmp a mount, the step makes no layer, so the upload that stalls is the volume's.
      const step = await hold(other, theirs(LOCKED).withMountedTemp("/tmp"), "seq 1000 >cancelled");
      proxy.spoil(/blobs\/upload/, "stall");
      step.letThrough();
      await until(() => proxy.unspent() === 0);
    });
    expect([await sh(box(LOCKED), "ls"), proxy.stalled()]).toEqual(["", 1]);
  });
});

import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DiskBudget } from "./disk-budget.js";

let folder: string;
let removed: string[];
let warnings: string[];
let disk: DiskBudget;

const open = (budget: number) => DiskBudget.open(join(folder, "ledger"), budget, (text) => warnings.push(text));
const thing = (name: string, more = {}) => ({ name, bytes: 1, remove: async () => void removed.push(name), ...more });

beforeEach(async () => {
  [folder, removed, warnings] = [await mkdtemp(join(tmpdir(), "windrow-disk-")), [], []];
  disk = await open(2);
});
afterEach(async () => {
  await disk.close();
  await rm(folder, { recursive: true });
});

it("passes over what is in use, until its last lease has ended", async () => {
  const leases = [disk.lease(), disk.lease()];
  for (const lease of leases) await lease.use("large");
  disk.add(thing("large", { bytes: 3 }));
  disk.add(thing("small"));
  leases[0].release();
  leases[0].release();
  await disk.settled();
  expect([removed, disk.usage()]).toEqual([["small"], { bytes: 3, budget: 2 }]);
  leases[1].release();
  await disk.settled();
  expect(removed).toEqual(["small", "large"]);
});

it("removes a thing only after all that rests on it", async () => {
  disk.add(thing("base"));
  disk.add(thing("top", { restsOn: "base" }));
  await disk.prune();
  expect(removed).toEqual(["top", "base"]);
});

it("has a user wait for a removal that has begun", async () => {
  let using: Promise<unknown>;
  const remove = async () => {
    await Promise.resolve();
    using = disk
      .lease()
      .use("going")
      .then(() => removed.push("used"));
    await new Promise(setImmediate);
    removed.push("gone");
  };
  disk.add(thing("going", { remove }));
  await disk.prune();
  await using;
  expect(removed).toEqual(["gone", "used"]);
});

it("reports a removal that fails, goes on with others, and still counts the thing", async () => {
  disk.add(thing("stuck", { bytes: 3, remove: () => Promise.reject(new Error("busy")) }));
  disk.add(thing("other"));
  await disk.settled();
  expect([removed, disk.usage().bytes]).toEqual([["other"], 3]);
  expect(warnings).toEqual(["cannot evict stuck from the worker's disk: busy"]);
});

it("remembers sizes and order, but counts only what is found again", async () => {
  for (const name of ["old", "new"]) disk.add(thing(name));
  disk.add(thing("lost", { bytes: 0 }));
  await disk.close();
  disk = await open(2);
  expect([disk.sizeOf("old"), disk.sizeOf("unknown"), disk.usage().bytes]).toEqual([1, undefined, 0]);
  for (const name of ["unknown", "new", "old"]) disk.restore(thing(name));
  await disk.prune();
  expect(removed).toEqual(["old", "new", "unknown"]);
});

it("forgets what a second look does not find", async () => {
  for (const name of ["engine/gone", "volume"]) disk.add(thing(name));
  disk.restoreOnly("engine/", [thing("engine/found")]);
  await disk.prune();
  expect(removed).toEqual(["volume", "engine/found"]);
});

it("starts afresh from a spoilt ledger", async () => {
  await writeFile(join(folder, "ledger"), '{"version":1,"things":[{"name":"a","by');
  expect((await open(2)).sizeOf("a")).toBeUndefined();
});

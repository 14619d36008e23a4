import * as fs from "node:fs";
import { join } from "node:path";
import { digestOf, NO_FILTER } from "#pipeline";
import { scratchFolders } from "../../../test/support/folders.js";
import { DigestCache } from "./digest-cache.js";
import { Host } from "./host.js";

const folder = scratchFolders();
const stamp = { ino: 7, size: 1 << 20, mtimeMs: 5000.5, ctimeMs: 9000.5 };
const digest = digestOf("a");

function saved(cacheDir, { ctimeMs = stamp.ctimeMs, readAt = 20_000 } = {}) {
  const cache = new DigestCache(cacheDir, "listing");
  cache.set("caf\udce9", { ...stamp, ctimeMs }, digest, readAt);
  cache.save();
  return cacheDir;
}

function lookUp(cacheDir, change = {}, path = "caf\udce9") {
  const cache = new DigestCache(cacheDir, "listing");
  cache.load();
  return cache.get(path, { ...stamp, ...change });
}

const fileIn = (cacheDir) => join(cacheDir, "digests-1", fs.readdirSync(join(cacheDir, "digests-1"))[0]);

it("knows a file again only by its path and whole stamp", () => {
  const cacheDir = saved(folder());
  expect(lookUp(cacheDir)).toBe(digest);
  expect(lookUp(cacheDir, {}, "other")).toBeUndefined();
  for (const field of Object.keys(stamp)) expect(lookUp(cacheDir, { [field]: stamp[field] + 1 })).toBeUndefined();
});

it.each([
  [9000.5, 9010],
  [9000, 10_500],
])("does not keep a file that changed at %d and was read at %d", (ctimeMs, readAt) => {
  expect(lookUp(saved(folder(), { ctimeMs, readAt }), { ctimeMs })).toBeUndefined();
});

it("counts as empty wherever its file is cut off", () => {
  const cacheDir = saved(folder());
  for (let size = fs.statSync(fileIn(cacheDir)).size - 1; size >= 0; size--) {
    fs.truncateSync(fileIn(cacheDir), size);
    expect(lookUp(cacheDir)).toBeUndefined();
  }
});

it("does without a folder that it cannot write", () => {
  expect(lookUp(saved(join(folder({ file: "" }), "file")))).toBeUndefined();
});

describe("in a listing", () => {
  const contents = Buffer.alloc(1 << 20, "a");

  async function warm() {
    const [workdir, cacheDir] = [folder({ big: contents }), folder()];
    const listed = async (noCache = false) => {
      const host = new Host({ workdir, cacheDir, signal: new AbortController().signal });
      return (await host.listDirectory({ path: ".", filter: NO_FILTER, noCache })).entries[0][5];
    };
    fs.utimesSync(join(workdir, "big"), 1000, 1000);
    while (!fs.existsSync(join(cacheDir, "digests-1"))) await listed();
    return { file: join(workdir, "big"), cacheDir, listed };
  }

  it("is believed, except with noCache", async () => {
    const { cacheDir, listed } = await warm();
    const text = fs.readFileSync(fileIn(cacheDir), "latin1");
    fs.writeFileSync(fileIn(cacheDir), text.replace(digestOf(contents), digest), "latin1");
    expect([await listed(), await listed(true), await listed()]).toEqual([
      digest,
      digestOf(contents),
      digestOf(contents),
    ]);
  });

  it("sees a write that keeps the size and the modification time", async () => {
    const { file, listed } = await warm();
    fs.writeFileSync(file, Buffer.alloc(1 << 20, "b"));
    fs.utimesSync(file, 1000, 1000);
    expect(await listed()).toBe(digestOf(Buffer.alloc(1 << 20, "b")));
  });
});

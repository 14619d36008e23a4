import { createHash } from "node:crypto";
import fc from "fast-check";
import { collect } from "#files";
import { digestOf, LostBlobError } from "#pipeline";
import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { INLINE_BYTES, withPack } from "./index.js";
import { FRAME_BYTES } from "./pack-format.js";

const noise = (size, seed = "") => createHash("shake128", { outputLength: size }).update(seed).digest();
const cold = (snapshots) => snapshotsInMemory(snapshots.blobs.stored);

test("contents come back whole on either side of a frame's end", () => {
  const size = fc.constantFrom(
    0,
    INLINE_BYTES,
    INLINE_BYTES + 1,
    FRAME_BYTES - INLINE_BYTES - 1,
    FRAME_BYTES - 1,
    FRAME_BYTES,
    FRAME_BYTES + 1,
    5 * FRAME_BYTES,
  );
  const source = noise(5 * FRAME_BYTES + 4);
  return fc.assert(
    fc.asyncProperty(
      fc.array(size, { minLength: 2, maxLength: 4 }),
      fc.nat(2 * FRAME_BYTES),
      fc.boolean(),
      async (sizes, cut, onward) => {
        const snapshots = snapshotsInMemory();
        const contents = sizes.map((length, at) => source.subarray(at, at + length));
        const stored = [];
        await withPack(snapshots.blobs, async (pack) => {
          for (const data of contents) stored.push(await pack.add([data.subarray(0, cut), data.subarray(cut)]));
        });
        for (const [at, bytes] of stored.entries()) {
          expect(bytes).toMatchObject({ size: sizes[at], digest: digestOf(contents[at]) });
          expect((await collect(snapshots.read(bytes, onward))).equals(contents[at])).toBe(true);
        }
      },
    ),
    { seed: 1, numRuns: 20 },
  );
});

test("tiny, repeated and known contents take no room", async () => {
  const snapshots = snapshotsInMemory();
  const data = noise(5000);
  const [first, second] = await withPack(snapshots.blobs, async (pack) => [
    await pack.add([data]),
    await pack.add([data]),
  ]);
  expect(second).toBe(first);
  expect(await withPack(snapshots.blobs, (pack) => pack.add([data], first))).toBe(first);
  await snapshots.write([noise(INLINE_BYTES)]);
  expect(snapshots.blobs.stored.size).toBe(1);
});

test("a damaged pack never gives wrong bytes, and is discarded", () =>
  fc.assert(
    fc.asyncProperty(fc.oneof(fc.nat(24), fc.nat(2000)), fc.nat(255), async (at, flip) => {
      const snapshots = snapshotsInMemory();
      const text = noise(2000).toString("hex");
      const bytes = await snapshots.write([Buffer.from(text)]);
      const { stored } = snapshots.blobs;
      const pack = stored.get(bytes.place.pack);
      if (flip % 4 === 0) stored.set(bytes.place.pack, pack.subarray(0, at));
      else pack[at] ^= flip;
      const outcome = await collect(cold(snapshots).read(bytes)).catch((error) => error);
      return outcome instanceof LostBlobError ? stored.size === 0 : outcome.toString() === text;
    }),
    { seed: 1, numRuns: 200 },
  ));

test("a missing pack is reported, and found once it is back", async () => {
  const snapshots = snapshotsInMemory();
  const bytes = await snapshots.write([noise(500)]);
  snapshots.blobs.stored.clear();
  await expect(collect(snapshots.read(bytes))).rejects.toThrow("is missing");
  await snapshots.write([noise(500)]);
  expect(await collect(snapshots.read(bytes))).toEqual(noise(500));
});

test.each([0, 1, 12])("a store that fails after %d chunks gives its own error", async (chunks) => {
  const write = async (stream) => {
    let left = chunks;
    if (left > 0) for await (const chunk of stream) if (chunk && --left === 0) break;
    throw new Error("disk full");
  };
  await expect(withPack({ write }, (pack) => pack.add([Buffer.alloc(20 * FRAME_BYTES)]))).rejects.toThrow("disk full");
});

test("a source that fails stores nothing", async () => {
  const snapshots = snapshotsInMemory();
  function* body() {
    yield Buffer.alloc(6 * FRAME_BYTES);
    throw new Error("cut off");
  }
  await expect(snapshots.write(body())).rejects.toThrow("cut off");
  expect(snapshots.blobs.stored.size).toBe(0);
});

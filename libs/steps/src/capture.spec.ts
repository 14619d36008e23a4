import fc from "fast-check";
import { collect } from "#files";
import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { Capture } from "./capture.js";

test("any chunking keeps the same output, up to the limit, and the same tail", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.constantFrom(0, 1, 200, 8192, 300_000), { maxLength: 6 }),
      fc.constantFrom(100, 8192, 10_000, Infinity),
      async (sizes, limit) => {
        const snapshots = snapshotsInMemory();
        const capture = new Capture(snapshots, limit);
        const chunks = sizes.map((size, at) => String(at).repeat(size));
        for (const chunk of chunks) await capture.write(Buffer.from(chunk));
        const all = chunks.join("");
        const notice =
          all.length > limit
            ? `\n[output cut: ${limit} of ${all.length} bytes were kept, which is WINDROW_MAX_OUTPUT]\n`
            : "";
        const omitted = all.length > 102_400 ? `[omitting ${all.length - 102_400} bytes]...` : "";
        const kept = (await collect(snapshots.read(await capture.finish()))).toString();
        return kept === all.slice(0, limit) + notice && capture.tail() === omitted + all.slice(-102_400);
      },
    ),
    { seed: 1, numRuns: 100 },
  ));

test("the tail starts with a whole character", async () => {
  const capture = new Capture(snapshotsInMemory());
  await capture.write(Buffer.from("€".repeat(40_000)));
  await capture.finish();
  expect(capture.tail().slice(0, 27)).toBe("[omitting 17601 bytes]...€€");
});

test("a write fails with the store's error", async () => {
  const capture = new Capture({ write: () => Promise.reject(new Error("disk full")) });
  await expect(capture.write(Buffer.alloc(2 << 20))).rejects.toThrow("disk full");
});

test("abandoning ends a write that waits for room", async () => {
  const capture = new Capture({
    write: (stream) => new Promise((_, reject) => stream.on("close", () => reject(new Error("closed")))),
  });
  const writing = capture.write(Buffer.alloc(2 << 20));
  capture.abandon();
  await expect(writing).rejects.toThrow("closed");
});

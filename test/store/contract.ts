import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { collect } from "#files";
import { digestOf, LostBlobError, parseTeamId } from "#pipeline";
import { readWhole, WrongDigestError } from "#store";

export const [RED, BLUE] = ["red", "blue"].map(parseTeamId);

export const digestOfRead = async (blobs, digest, range = undefined) =>
  digestOf(await collect(blobs.read(digest, range)));

/** What every back end does. `spoil(team, digest, bytes)` replaces a blob behind its back. */
export function storeContract(store, spoil) {
  const blobs = () => store().forTeam(RED);

  it.each([0, 1, 300_000, 8 << 20, (17 << 20) + 3])("stores %d bytes under their digest", async (size) => {
    const data = randomBytes(size);
    const digest = await blobs().write([data.subarray(0, size >> 2), data.subarray(size >> 2)]);
    expect(digest).toBe(digestOf(data));
    expect(await blobs().has(digest)).toBe(true);
    expect(await digestOfRead(blobs(), digest)).toBe(digest);
  });

  it("reads any range, cut short at the end", async () => {
    const data = randomBytes(40);
    const digest = await blobs().write([data]);
    const reads = fc.asyncProperty(fc.nat(50), fc.nat(50), async (start, length) => {
      expect(await digestOfRead(blobs(), digest, { start, length })).toBe(
        digestOf(data.subarray(start, start + length)),
      );
    });
    await fc.assert(reads, {
      seed: 4,
      numRuns: 30,
      examples: [
        [40, 1],
        [39, 1],
        [3, 0],
      ],
    });
  });

  it("says that a blob is lost, and keeps teams apart", async () => {
    const digest = await blobs().write([randomBytes(9)]);
    const others = store().forTeam(BLUE);
    expect(await others.has(digest)).toBe(false);
    await expect(collect(others.read(digest))).rejects.toThrow(LostBlobError);
    await expect(collect(others.read(digest, { start: 1, length: 2 }))).rejects.toThrow(LostBlobError);
    await others.remove(digest);
    expect(await blobs().has(digest)).toBe(true);
  });

  it("stores nothing of a write whose source fails", async () => {
    const data = randomBytes(9 << 20);
    const source = function* () {
      yield data;
      throw new Error("the source broke");
    };
    await expect(blobs().write(source())).rejects.toThrow("the source broke");
    expect(await blobs().has(digestOf(data))).toBe(false);
  });

  it("takes the same blob from several writers at once", async () => {
    const data = randomBytes(2000);
    await Promise.all(Array.from({ length: 4 }, () => blobs().write([data])));
    expect(await digestOfRead(blobs(), digestOf(data))).toBe(digestOf(data));
  });

  it("lets a damaged blob be found out and written again", async () => {
    const data = randomBytes(500);
    const digest = await blobs().write([data]);
    await spoil(RED, digest, randomBytes(500));
    await expect(readWhole(blobs(), digest)).rejects.toThrow("damaged");
    expect(await blobs().has(digest)).toBe(false);
    await blobs().write([data]);
    expect(await digestOfRead(blobs(), digest)).toBe(digest);
  });

  it("passes its check", () => expect(store().check()).resolves.toBeUndefined());
}

/** What a back end does that a gateway reaches directly. */
export function ownStoreContract(store) {
  const listed = async () => {
    const all = [];
    for await (const batch of store().list()) all.push(...batch);
    return all;
  };

  it("lists blobs, and only blobs, until they are removed", async () => {
    await store().farmKey();
    const digest = await store()
      .forTeam(BLUE)
      .write([randomBytes(77)]);
    const ofBlue = async () => (await listed()).filter(({ team }) => team !== RED);
    expect(await ofBlue()).toEqual([{ team: BLUE, digest, size: 77, writtenAt: expect.any(Number) }]);
    await store().dropUnfinished(-60_000);
    expect(await store().forTeam(BLUE).sizeOf(digest)).toBe(77);
    await store().forTeam(BLUE).remove(digest);
    expect(await ofBlue()).toEqual([]);
  });

  it.each([10, 9 << 20])("receives %d bytes only if they have the digest", async (size) => {
    const [blobs, data] = [store().forTeam(RED), randomBytes(size)];
    const digest = digestOf(data);
    await expect(blobs.receive(digest, [randomBytes(size)])).rejects.toThrow(WrongDigestError);
    expect(await blobs.has(digest)).toBe(false);
    await blobs.receive(digest, [data]);
    await expect(blobs.receive(digest, [randomBytes(size)])).rejects.toThrow(WrongDigestError);
    expect(await digestOfRead(blobs, digest)).toBe(digest);
  });

  it("keeps one farm key", async () => {
    const key = await store().farmKey();
    expect(key).toMatch(/^[0-9a-f]{64}$/);
    expect(await store().farmKey()).toBe(key);
  });
}

import { randomBytes } from "node:crypto";
import { gunzipSync } from "node:zlib";
import { directoryMember, fileMember, symlinkMember } from "#devkit";
import { collect, readTar } from "#files";
import { digestOf } from "#pipeline";
import { gzipped, zstdCompressed } from "./compress.js";
import { decompress } from "./decompress.js";
import { estargz } from "./estargz.js";

const data = Buffer.alloc((5 << 20) + 7, randomBytes(5000));

describe.each([gzipped, zstdCompressed])("%p", (compress) => {
  test.each([1, 1 << 20, data.length])("keeps %i bytes, and gives the same however they are cut", async (size) => {
    const whole = await collect(compress([data.subarray(0, size)]));
    const cut = await collect(compress([data.subarray(0, size >> 1), Buffer.alloc(0), data.subarray(size >> 1, size)]));
    expect(digestOf(cut)).toBe(digestOf(whole));
    expect(whole.length).toBeLessThan(100 + size / 20);
    const back = await collect(decompress(ReadableStream.from([whole])[Symbol.asyncIterator]()));
    expect(digestOf(back)).toBe(digestOf(data.subarray(0, size)));
  });
});

test("an eStargz layer is a tar whose footer and table lead to each file's chunks", async () => {
  const long = `d/${"n".repeat(150)}`;
  const members = [
    directoryMember("d"),
    fileMember("d/big", data),
    fileMember("empty", ""),
    fileMember(long, "small"),
    symlinkMember("link", "d/big"),
    fileMember("stargz.index.json", "of an earlier conversion"),
  ];
  const tar = [];
  let tocDigest;
  const blob = await collect(
    (async function* () {
      tocDigest = yield* estargz(members, (chunk) => tar.push(chunk));
    })(),
  );
  expect(digestOf(gunzipSync(blob))).toBe(digestOf(Buffer.concat(tar)));
  const paths = [];
  for await (const { entry } of readTar(tar)) paths.push(entry.path);
  expect(paths).toEqual([".no.prefetch.landmark", "d", "d/big", "empty", long, "link", "stargz.index.json"]);

  const [, offset] = /^SG\cV\0([0-9a-f]{16})STARGZ$/.exec(blob.subarray(-51).toString("latin1", 12, 38));
  const toc = await collect((await readTar([gunzipSync(blob.subarray(parseInt(offset, 16), -51))]).next()).value.body);
  expect(digestOf(toc)).toBe(tocDigest);
  const { entries } = JSON.parse(toc);
  const chunkAt = ({ offset, chunkSize, chunkOffset }, size) =>
    gunzipSync(blob.subarray(offset)).subarray(0, chunkSize ?? size - chunkOffset);
  for (const [name, contents] of [
    ["d/big", data],
    [long, Buffer.from("small")],
  ]) {
    const parts = entries.filter((entry) => entry.name === name);
    const chunks = parts.map((part) => chunkAt(part, parts[0].size));
    expect(chunks.map(digestOf)).toEqual(parts.map(({ chunkDigest }) => chunkDigest));
    expect([digestOf(Buffer.concat(chunks)), parts[0].digest]).toEqual([digestOf(contents), digestOf(contents)]);
  }
  expect(entries.map(({ type }) => type)).toEqual(["reg", "dir", "reg", "chunk", "reg", "reg", "symlink"]);
});

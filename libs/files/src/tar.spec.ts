import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { InputError } from "#pipeline";
import { readFiles, scratchFolders } from "../../../test/support/folders.js";
import { collect, decodeName, readTar, writeTar } from "./index.js";
import { checksumOf } from "./tar-format.js";

const RUNS = { seed: 1, numRuns: 60 };
const newFolder = scratchFolders();
const META = { mode: 0o644, uid: 0, gid: 0, mtime: 1e9, mtimeNanos: 0, size: 0 };

const file = (path, text = "", more = {}) => ({
  entry: { ...META, path, type: "file", size: Buffer.byteLength(text), ...more },
  body: [Buffer.from(text)],
});
const pack = (members) => collect(writeTar(members));
const hex = async ({ entry, body }) => ({ entry, body: (await collect(body)).toString("hex") });
const gnuTar = (args, input?) => execFileSync("tar", args, { input, stdio: "pipe" });

async function unpack(archive, size = archive.length || 1) {
  const chunks = Array.from({ length: Math.ceil(archive.length / size) }, (_, at) =>
    archive.subarray(at * size, (at + 1) * size),
  );
  const members = [];
  for await (const member of readTar(chunks)) members.push(await hex(member));
  return members;
}

function resealed(archive) {
  archive.write(`${checksumOf(archive).toString(8).padStart(6, "0")}\0 `, 148, "latin1");
  return archive;
}

const bytes = (maxLength) => fc.uint8Array({ maxLength, size: "max" }).map((data) => Buffer.from(data));
const name = bytes(70).map((data) => `n${decodeName(data).replace(/[\0/=]/g, "_")}`);
const path = fc.array(name, { minLength: 1, maxLength: 4 }).map((names) => names.join("/"));
const meta = fc.record({
  path,
  mode: fc.nat(0o7777),
  uid: fc.nat(),
  gid: fc.nat(),
  mtime: fc.oneof(fc.integer(), fc.integer({ min: -2, max: 2 }), fc.constant(2 ** 40)),
  mtimeNanos: fc.oneof(fc.constant(0), fc.nat(1e9 - 1)),
  xattrs: fc.option(
    fc.dictionary(
      name,
      bytes(120).map((data) => data.toString("base64")),
      { minKeys: 1, maxKeys: 2 },
    ),
    { nil: undefined },
  ),
});
const kind = fc.oneof(
  fc.record({ type: fc.constant("file"), data: bytes(1100) }),
  fc.record({ type: fc.constantFrom("directory", "fifo") }),
  fc.record({ type: fc.constantFrom("symlink", "hardlink"), target: path }),
  fc.record({ type: fc.constantFrom("character", "block"), device: fc.tuple(fc.nat(4095), fc.nat(2 ** 20 - 1)) }),
);
const member = fc.tuple(meta, kind).map(([common, { data = Buffer.alloc(0), ...rest }]) => ({
  entry: { ...common, ...rest, size: data.length },
  body: [data],
}));

test("what is written is read back, however it is cut into chunks", () =>
  fc.assert(
    fc.asyncProperty(fc.array(member, { maxLength: 4 }), fc.integer({ min: 20, max: 5000 }), async (members, size) => {
      expect(await unpack(await pack(members), size)).toEqual(await Promise.all(members.map(hex)));
    }),
    RUNS,
  ));

test("a body that is not read is skipped", async () => {
  const archive = await pack([file("a", "x".repeat(2000)), file("b", "y")]);
  const paths = [];
  for await (const { entry } of readTar([archive.subarray(0, 700), archive.subarray(700)])) paths.push(entry.path);
  expect(paths).toEqual(["a", "b"]);
});

test.each([1, 3])("a body of 2 bytes is not written as %d", (size) =>
  expect(pack([file("a", "xy", { size })])).rejects.toThrow("announced"),
);

describe("GNU tar", () => {
  const long = `${"d".repeat(90)}/${"é".repeat(40)}`;

  test.each(["gnu", "posix", "ustar"])("writes %s archives that are read", async (format) => {
    const folder = newFolder({ a: "one", [long]: "two", s: "-> a" });
    fs.linkSync(join(folder, "a"), join(folder, "b"));
    fs.chmodSync(join(folder, "a"), 0o4751);
    const [uid, mtime] = format === "ustar" ? [7, 5] : [3e6, -5];
    const members = await unpack(
      gnuTar(["-c", `--format=${format}`, "--sort=name", `--owner=:${uid}`, `--mtime=@${mtime}`, "-C", folder, "."]),
    );
    expect(members).toMatchObject([
      { entry: { path: "", type: "directory" } },
      { entry: { path: "a", mode: 0o4751, uid, mtime }, body: "6f6e65" },
      { entry: { path: "b", type: "hardlink", target: "a" } },
      { entry: { type: "directory" } },
      { entry: { path: long }, body: "74776f" },
      { entry: { path: "s", type: "symlink", target: "a" } },
    ]);
  });

  test("reads what is written", async () => {
    const folder = newFolder();
    gnuTar(
      ["-xp", "-C", folder],
      await pack([
        file(long, "two", { mode: 0o751, mtimeNanos: 123 }),
        file("s", "", { type: "symlink", target: long }),
        file("h", "", { type: "hardlink", target: long }),
      ]),
    );
    expect(readFiles(folder)).toEqual({ [long]: "two", h: "two", s: `-> ${long}` });
    const { mtimeNs, mode, nlink } = fs.statSync(join(folder, "h"), { bigint: true });
    expect([mtimeNs, mode, nlink].join()).toBe(`1000000000000000123,${0o100751},2`);
  });
});

describe("a bad archive", () => {
  test("that is cut inside an entry is an error", async () => {
    const archive = await pack([file("a", "x".repeat(600), { mtimeNanos: 1 })]);
    for (const length of [1, 511, 512, 520, 1024, 1300, 1536, 2135]) {
      await expect(unpack(archive.subarray(0, length))).rejects.toThrow(/not a valid tar archive: it ends/);
    }
    expect(await unpack(archive.subarray(0, 2136))).toHaveLength(1);
  });

  test("with a wiped or changed header is an error", async () => {
    const archive = await pack([file("a", "x"), file("b")]);
    await expect(unpack(Buffer.from(archive).fill(0, 0, 512))).rejects.toThrow("goes on after an empty header");
    await expect(unpack(archive.fill("b", 0, 1))).rejects.toThrow("wrong checksum");
  });

  test.each([
    [file("a/../../b"), "is not allowed"],
    [file("a", "", { type: "hardlink", target: "../b" }), "is not allowed"],
    [file("a", "", { type: "symlink", target: "" }), "no valid target"],
    [file("a", "", { type: "symlink", target: `${"x".repeat(100)}\0` }), "no valid target"],
    [file("a", "", { uid: -1 }), "no valid uid"],
    [file(`${"a/".repeat(3000)}a`), "folders deep"],
    [file("a".repeat(2 << 20)), "larger than"],
  ])("names its fault (%#)", async (bad, message) => {
    await expect(unpack(await pack([bad]))).rejects.toThrow(message);
  });

  test("gives sound entries or an InputError, whichever bytes are changed", async () => {
    const archives = await Promise.all(
      [0, 1].map((mtimeNanos) => pack([file("a/b", "text", { mtimeNanos }), file("c")])),
    );
    const change = fc.tuple(
      fc.oneof(fc.nat(160), fc.nat(560)),
      fc.oneof(fc.nat(255), fc.integer({ min: 46, max: 57 })),
    );
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...archives), fc.array(change, { maxLength: 4 }), async (sound, changes) => {
        const archive = Buffer.from(sound);
        for (const [at, byte] of changes) archive[at] = byte;
        const outcome = await unpack(resealed(archive)).catch((error) => error);
        if (!Array.isArray(outcome)) return outcome instanceof InputError;
        return outcome.every(
          ({ entry, body }) => body.length === 2 * entry.size && !entry.path.split("/").includes(".."),
        );
      }),
      { ...RUNS, numRuns: 500 },
    );
  });
});

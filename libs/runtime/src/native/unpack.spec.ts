import { mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { directoryMember, fileMember, symlinkMember } from "#devkit";
import type { Member } from "#files";
import { unpack } from "./unpack.js";

describe("unpacking", () => {
  let around: string;
  const into = (members: Iterable<Member>) => unpack(members, join(around, "layer"));
  beforeEach(() => {
    around = mkdtempSync(join(tmpdir(), "windrow-unpack-"));
    mkdirSync(join(around, "layer"));
  });
  afterEach(() => rmSync(around, { recursive: true }));

  it.each<[string, Member[]]>([
    ["a path that climbs", [fileMember("..", "x")]],
    ["a path through a symlink", [symlinkMember("up", ".."), fileMember("up/out", "x")]],
    [
      "a folder that turns into a symlink",
      [directoryMember("up"), symlinkMember("up", ".."), fileMember("up/out", "")],
    ],
    ["a hard link to something else", [fileMember("link", "", { type: "hardlink", target: "../out" })]],
    ["a mark of overlayfs", [directoryMember("d", { xattrs: { "trusted.overlay.redirect": btoa("/etc") } })]],
  ])("refuses %s", async (_, members) => {
    await expect(into([directoryMember(""), ...members])).rejects.toThrow("cannot be unpacked safely");
    expect(readdirSync(around)).toEqual(["layer"]);
  });

  it("fails with the error of its source, not with what tar makes of it", async () => {
    function* members() {
      yield* [directoryMember(""), fileMember("large", Buffer.alloc(1 << 20))];
      throw new Error("the store broke");
    }
    await expect(into(members())).rejects.toThrow("the store broke");
  });

  it("fails with tar's reason", async () => {
    rmSync(join(around, "layer"), { recursive: true });
    await expect(into([directoryMember(""), fileMember("f", Buffer.alloc(4 << 20))])).rejects.toThrow(/No such file/);
  });
});

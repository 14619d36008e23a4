import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { listing, META } from "../../../test/support/trees.js";
import { applyMembers, applyOciLayers, layerMembers } from "./index.js";

const snapshots = snapshotsInMemory();
const member = (path, type, more = {}) => ({ entry: { ...META, path, type, size: 0, ...more }, body: [] });
const file = (path, text = "") => ({ ...member(path, "file", { size: text.length }), body: [Buffer.from(text)] });
const BASE = [file("a/old", "x".repeat(500)), file("b"), file("c")];

async function applied(members, whiteouts = "none") {
  const base = await applyMembers(snapshots, [], BASE, { whiteouts: "none" });
  return applyMembers(snapshots, base, members, { whiteouts });
}
const nodesOf = async (snapshot) => listing(await snapshots.tree(await snapshot));
const pathsOf = async (snapshot) =>
  Object.keys(await nodesOf(snapshot))
    .sort()
    .slice(1);

test("OCI marks delete from the base alone, wherever they stand", async () => {
  const members = [
    file("a/new"),
    file("a/.wh..wh..opq"),
    file(".wh.b"),
    file("c", "again"),
    file(".wh.c"),
    file(".wh.absent"),
    file(".wh..."),
    file(".wh..wh.plnk/1"),
  ];
  expect(await pathsOf(applied(members, "oci"))).toEqual(["a", "a/new", "c"]);
  expect(await pathsOf(applyOciLayers(snapshots, [() => BASE, () => members]))).toEqual(["a", "a/new", "c"]);
  expect(await pathsOf(applied([file("d"), file(".wh..wh..opq")], "oci"))).toEqual(["d"]);
});

test("overlay marks delete, and are not kept", async () => {
  const xattrs = { "trusted.overlay.opaque": btoa("y"), "user.kept": "" };
  const members = [
    member("a", "directory", { xattrs }),
    member("b", "character", { device: [0, 0] }),
    member("c", "hardlink", { target: "b" }),
    member("null", "character", { device: [1, 3] }),
  ];
  const nodes = await nodesOf(applied(members, "overlay"));
  expect(Object.keys(nodes)).toEqual(["", "a", "null"]);
  expect(nodes.a.meta.xattrs).toEqual({ "user.kept": "" });
});

test("what changes nothing makes no layer", async () => {
  expect(await applied(BASE)).toHaveLength(1);
});

test("a path through a symlink stays in the tree", async () => {
  const members = [member("up", "symlink", { target: "../../a" }), file("up/x/y")];
  expect(await pathsOf(applied(members))).toEqual(["a", "a/old", "a/x", "a/x/y", "b", "c", "up"]);
});

test("hard links come out as they went in, also one to the base", async () => {
  const snapshot = await applied([member("d", "hardlink", { target: "b" })]);
  const entries = [];
  for await (const { entry } of layerMembers(snapshots, snapshot[1], "oci")) entries.push(entry);
  expect(entries).toMatchObject([
    { path: "" },
    { path: "b", type: "file" },
    { path: "d", type: "hardlink", target: "b" },
  ]);
});

test.each([
  [member("d", "hardlink", { target: "a" }), "which is not a file"],
  [file("b/under"), "/b: not a directory"],
  [file(""), "/: is a directory"],
  [member("a", "directory", { xattrs: { "trusted.overlay.redirect": "" } }), "redirect_dir"],
])("what cannot be applied is refused (%#)", (bad, message) =>
  expect(applied([bad], "overlay")).rejects.toThrow(message),
);

import fc from "fast-check";
import { NO_FILTER } from "#pipeline";
import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { file, folder, listing, META, symlink, trees } from "../../../test/support/trees.js";
import { contentDigest, filtered } from "./index.js";

function touched(node) {
  const children =
    node.children && new Map([...node.children].reverse().map(([name, child]) => [name, touched(child)]));
  return { ...node, meta: { ...node.meta, mtime: 9, mtimeNanos: 9 }, children };
}

test("times and order do not count", () =>
  fc.assert(
    fc.property(trees(), (tree) => contentDigest(touched(tree)) === contentDigest(tree)),
    { seed: 1 },
  ));

test("all else counts", () => {
  const changes = [{}, { mode: 0 }, { uid: 1 }, { gid: 1 }, { xattrs: { a: "" } }];
  const nodes = [
    ...changes.map((change) => file("x", { ...META, ...change })),
    file(""),
    symlink("x"),
    symlink("y"),
    folder({}),
    folder({ a: file("x") }),
  ];
  const digests = nodes
    .flatMap((node) => [folder({ a: node }), folder({ "\udce9": node }), folder({ "\udcea": node })])
    .map(contentDigest);
  expect(new Set(digests).size).toBe(digests.length);
});

test("which names are hard links to each other counts, and their label does not", () => {
  const digestWith = (...labels) => {
    const [a, b, c] = labels.map((link) => ({ ...file("x"), link }));
    return contentDigest(folder({ a, sub: folder({ b, c }) }));
  };
  const apart = digestWith(undefined, undefined, undefined);
  const linked = [digestWith("1", "1", undefined), digestWith(undefined, "1", "1"), digestWith("1", "1", "1")];
  expect(new Set([apart, ...linked]).size).toBe(4);
  expect(digestWith("2", "2", "3")).toBe(linked[0]);
  expect(digestWith("1", "2", "3")).toBe(apart);
});

test("the digest is pinned, as keys hold it", () => {
  expect(contentDigest(folder({ a: file("x"), b: folder({ c: symlink("../a") }) }))).toBe(
    "sha256:698994b5d336954524a96848a167930094a3821a76eb70224635c26e2c5c932d",
  );
});

test("a filter keeps the folders of what it selects, and heeds .gitignore", async () => {
  const tree = folder({
    ".gitignore": file("b.go"),
    src: folder({ "a.go": file(""), "b.go": file("") }),
    docs: folder({ a: file("") }),
  });
  const kept = await filtered(snapshotsInMemory(), tree, { ...NO_FILTER, include: ["**/*.go"], gitignore: true });
  expect(Object.keys(listing(kept))).toEqual(["", "src", "src/a.go"]);
});

import fc from "fast-check";
import { inlineBytes } from "#pipeline";
import { EMPTY_ROOT, walk } from "#snapshot";

export const META = EMPTY_ROOT.meta;

export const folder = (children, meta = META) => ({
  type: "directory",
  meta,
  children: new Map(Object.entries(children)),
});
export const file = (text, meta = META) => ({ type: "file", meta, bytes: inlineBytes(Buffer.from(text)) });
export const symlink = (target) => ({ type: "symlink", meta: { ...META, mode: 0o777 }, target });

/** The model of a tree: each path with all that is known of it. */
export function listing(root) {
  return Object.fromEntries(
    [["", root], ...walk(root)].map(([path, node]) => [path, { ...node, children: undefined }]),
  );
}

const meta = fc.record({ mode: fc.constantFrom(0o755, 0o700), mtime: fc.nat(1) }).map((some) => ({ ...META, ...some }));
const leaf = fc.oneof(
  fc.tuple(fc.constantFrom("", "x", "y"), meta).map(([text, own]) => file(text, own)),
  fc.constantFrom("a", "..", "/b", "../../..", "/../a/b", "b/../..").map(symlink),
);

/** With so few names, any two trees have much in common. */
export function trees(depth = 3) {
  const child = depth === 1 ? leaf : fc.oneof(leaf, trees(depth - 1));
  return fc
    .tuple(fc.dictionary(fc.constantFrom("a", "b", "a.b"), child), meta)
    .map(([children, own]) => folder(children, own));
}

import fc from "fast-check";
import { inlineBytes, volumeIdOf } from "#pipeline";
import { Draft, EMPTY_ROOT, walk } from "#snapshot";
import { applied, merged } from "./merge.js";
import { diskPath, foldersAbove, markedWritten, storedPath } from "./stored-form.js";

const OPTIONS = { seed: 4, numRuns: 300 };
const paths = fc.array(fc.constantFrom("a", "b"), { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
const fileAt = (time) => ({
  type: "file",
  meta: markedWritten(EMPTY_ROOT.meta, time),
  bytes: inlineBytes(Buffer.from(String(time))),
});
const filesOf = (tree) =>
  Object.fromEntries([...walk(tree)].flatMap(([path, node]) => (node.bytes ? [[path, atob(node.bytes.inline)]] : [])));

/** The changes of a worker that writes one file into `base`, whatever is in its way. */
function write(base, path, time) {
  const lower = new Draft(base);
  const folders = foldersAbove(path).filter((folder) => lower.get(folder)?.type !== "directory");
  return [
    ...folders.map((folder) => ({ path: folder, before: lower.get(folder), after: EMPTY_ROOT })),
    { path, before: lower.get(path), after: fileAt(time) },
  ];
}

const publish = (head, base, changes) => merged(head, changes, applied(base, changes));
const trees = fc
  .array(paths, { maxLength: 4 })
  .map((all) => all.reduce((tree, path) => applied(tree, write(tree, path, 1)).root, EMPTY_ROOT));

test("two concurrent writes give the same files in either order, and the later is among them", () => {
  const property = fc.property(trees, paths, paths, (base, early, late) => {
    const [first, second] = [write(base, early, 2), write(base, late, 3)];
    const files = filesOf(publish(publish(base, base, first), base, second));
    expect(filesOf(publish(publish(base, base, second), base, first))).toEqual(files);
    expect(files[late]).toBe("3");
  });
  fc.assert(property, OPTIONS);
});

test("a deletion never removes a write that it had not seen", () => {
  const property = fc.property(trees, paths, paths, (base, written, removed) => {
    const deletion = [{ path: removed, before: new Draft(base).get(removed) }];
    const head = publish(publish(base, base, write(base, written, 2)), base, deletion);
    expect(filesOf(head)[written]).toBe("2");
  });
  fc.assert(property, OPTIONS);
});

test("a stored path holds no mark of a deletion, and leads back to the real one", () => {
  const property = fc.property(fc.string({ unit: fc.constantFrom(".wh.", "/", "x") }), (path) => {
    expect(storedPath(path)).not.toMatch(/(^|\/)\.wh\./);
    expect(diskPath(storedPath(path))).toBe(path);
  });
  fc.assert(property, OPTIONS);
});

test("no spelling of its parts gives one volume another's ID", () => {
  const text = fc.string({ unit: fc.constantFrom('"', ",", ":", "/", "\\", "\ud800", "\ufffd"), maxLength: 2 });
  const identities = fc.record({ project: text, module: text, scope: text, key: text, owner: text });
  const property = fc.property(fc.uniqueArray(identities, { selector: JSON.stringify, minLength: 20 }), (all) => {
    const ids = all.flatMap((identity) => ["one", "two"].map((team) => volumeIdOf(team, identity)));
    expect(new Set(ids).size).toBe(ids.length);
  });
  fc.assert(property, { ...OPTIONS, numRuns: 30 });
});

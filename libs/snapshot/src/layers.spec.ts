import fc from "fast-check";
import { readTar, writeTar } from "#files";
import { NO_FILTER } from "#pipeline";
import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { file, folder, listing, trees } from "../../../test/support/trees.js";
import { graft } from "./graft.js";
import {
  applyMembers,
  changesBetween,
  editSnapshot,
  flatten,
  folderAt,
  layerMembers,
  stepLayers,
  withChanges,
} from "./index.js";

const RUNS = { seed: 1, numRuns: 30 };
const history = fc.array(trees(), { minLength: 1, maxLength: 6 });

async function layered(snapshots, states) {
  let snapshot = [];
  for (const state of states) snapshot = await editSnapshot(snapshots, snapshot, (draft) => draft.set("", state));
  return snapshot;
}

test("changes turn one tree into the other, hold nothing idle, and leave the first alone", () =>
  fc.assert(
    fc.property(trees(), trees(), (lower, upper) => {
      const [before, after] = [listing(lower), listing(upper)];
      const changes = changesBetween(lower, upper);
      expect(listing(withChanges(lower, changes))).toEqual(after);
      expect(listing(lower)).toEqual(before);
      expect(changesBetween(withChanges(lower, changes), upper)).toEqual([]);
      for (const { path, node } of changes)
        if (node.type !== "directory") expect(after[path]).not.toEqual(before[path]);
    }),
    { ...RUNS, numRuns: 80 },
  ));

test("flattening keeps the tree, within the limit", () =>
  fc.assert(
    fc.asyncProperty(history, fc.integer({ min: 1, max: 4 }), async (states, limit) => {
      const snapshots = snapshotsInMemory();
      const flat = await flatten(snapshots, await layered(snapshots, states), limit);
      expect(flat.length).toBeLessThanOrEqual(limit);
      expect(listing(await snapshotsInMemory(snapshots.blobs.stored).tree(flat))).toEqual(listing(states.at(-1)));
    }),
    RUNS,
  ));

test.each(["oci", "overlay"])("layers survive a trip through %s archives", (style) =>
  fc.assert(
    fc.asyncProperty(history, async (states) => {
      const snapshots = snapshotsInMemory();
      const original = await layered(snapshots, states);
      let copy = [];
      for (const layer of original) {
        copy = await applyMembers(snapshots, copy, readTar(writeTar(layerMembers(snapshots, layer, style))), {
          whiteouts: style,
        });
      }
      expect(copy).toEqual(original);
    }),
    RUNS,
  ),
);

describe("over a large layer", () => {
  const large = folder(Object.fromEntries(Array.from({ length: 500 }, (_, at) => [at, file("x")])));

  test("flattening leaves that layer as it is", async () => {
    const snapshots = snapshotsInMemory();
    const snapshot = await layered(snapshots, [
      large,
      ...["1", "2", "3"].map((text) => folder({ ...Object.fromEntries(large.children), a: file(text) })),
    ]);
    expect(await flatten(snapshots, snapshot, 3)).toMatchObject([snapshot[0], { entries: 2 }]);
  });

  test.each([2, 3, 4])("a graft counts as one step's layer, also when flattened to %i", async (limit) => {
    const snapshots = snapshotsInMemory();
    const states = ["a", "b", "c"].map((name) => folder({ ...Object.fromEntries(large.children), [name]: file("") }));
    const source = { tree: await layered(snapshots, states), path: "/" };
    const edit = { op: "copyDirectory", path: "/to", source, filter: NO_FILTER, owner: "" };
    const base = await layered(snapshots, [folder({ base: large })]);
    const copied = await flatten(snapshots, await graft(snapshots, base, edit), limit);
    const layers = await stepLayers(snapshots, copied, 0);
    const entries = (await Promise.all(layers.map((layer) => snapshots.entriesOf(layer)))).flat();
    expect(entries.map(({ path }) => path).filter((path) => /^to\/\D/.test(path))).toEqual(["to/c"]);
    expect(listing(await snapshots.tree(layers))).toEqual(listing(await snapshots.tree(copied)));
  });

  test("a graft puts the source's tree in its place and touches nothing else", () =>
    fc.assert(
      fc.asyncProperty(trees(), history, async (lower, states) => {
        const snapshots = snapshotsInMemory();
        const source = { tree: await layered(snapshots, [large, ...states]), path: "/" };
        const edit = { op: "copyDirectory", path: "/new/place", source, filter: NO_FILTER, owner: "" };
        const root = await snapshots.tree(await graft(snapshots, await layered(snapshots, [lower]), edit));
        expect(listing(folderAt(root, edit.path))).toEqual(listing(states.at(-1)));
        expect(Object.fromEntries(Object.entries(listing(root)).filter(([path]) => !path.startsWith("new")))).toEqual(
          listing(lower),
        );
      }),
      { ...RUNS, numRuns: 8 },
    ));
});

test("a name that would read as a deletion is refused", () =>
  expect(layered(snapshotsInMemory(), [folder({ ".wh.a": file("") })])).rejects.toThrow("marks a deletion"));

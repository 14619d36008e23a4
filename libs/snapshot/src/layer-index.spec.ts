import { META } from "../../../test/support/trees.js";
import { decodeIndex, encodeIndex } from "./layer-index.js";

const packed = {
  type: "file",
  meta: META,
  link: "L/0",
  bytes: { size: 200, digest: "D", place: { pack: "P", frame: 3, skip: 4 } },
};
const ENTRIES = [
  {
    path: "",
    node: {
      type: "directory",
      meta: { mode: 1, uid: 2, gid: 3, mtime: 4, mtimeNanos: 5, xattrs: { b: "", a: "eA==" } },
    },
  },
  { path: "a", node: packed },
  { path: "b", node: packed },
  { path: "c", node: { type: "file", meta: META, bytes: { size: 1, digest: "E", inline: "eA==" } } },
  { path: "d", node: { type: "symlink", meta: META, target: "\udce9" } },
  { path: "e", node: { type: "block", meta: META, device: [8, 1] } },
  { path: "f", node: { type: "fifo", meta: META } },
  { path: "g", node: { type: "whiteout" } },
];
const STORED = [
  '{"format":1,"packs":["P"],"rows":[["","directory",[1,2,3,4,5,{"a":"eA==","b":""}]]',
  '["a","file",[493,0,0,0,0],[200,"D",0,3,4],0]',
  '["b","file",[493,0,0,0,0],[200,"D",0,3,4],0]',
  '["c","file",[493,0,0,0,0],[1,"E","eA=="]]',
  '["d","symlink",[493,0,0,0,0],"\\udce9"]',
  '["e","block",[493,0,0,0,0],[8,1]]',
  '["f","fifo",[493,0,0,0,0],null]',
  '["g","whiteout"]]}',
].join();

test("the stored form is pinned, in both directions", () => {
  expect(encodeIndex(ENTRIES)).toBe(STORED);
  expect(decodeIndex(STORED, "L")).toEqual(ENTRIES);
});

test("a newer format is refused", () => {
  expect(() => decodeIndex('{"format":2}', "L")).toThrow("newer Windrow");
});

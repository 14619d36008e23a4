import { randomBytes } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { DEFAULT_TEAM } from "#pipeline";
import { scratchFolders } from "../../../test/support/folders.js";
import { FolderStore, readWhole, WriteBehind } from "./index.js";

const newFolder = scratchFolders();

test.each([
  ["is moved into a store on the same disk", true],
  ["is copied into a store that cannot link to it", false],
])("a large blob %s, and leaves nothing behind", async (_, isLinked) => {
  const folders = [newFolder(), newFolder()];
  const [store, outbox] = folders.map((folder) => new FolderStore(folder).forTeam(DEFAULT_TEAM));
  const adopt = store.adopt.bind(store);
  let inode;
  store.adopt = (blob, file) => {
    inode = statSync(file).ino;
    return adopt(blob, isLinked ? file : "/proc/version");
  };
  const [blobs, data] = [new WriteBehind(store, outbox), randomBytes(1 << 20)];
  const digest = await blobs.write([data]);
  await blobs.stored([digest]);

  expect((await readWhole(store, digest)).equals(data)).toBe(true);
  expect(statSync(store.fileOf(digest)).ino === inode).toBe(isLinked);
  const filesIn = (folder) =>
    readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  expect(folders.map((folder) => filesIn(folder).length)).toEqual([1, 0]);
});

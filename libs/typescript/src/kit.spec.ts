import { readdirSync } from "node:fs";
import { join } from "node:path";
import { scratchFolders } from "../../../test/support/folders.js";
import { removeOtherKits } from "./kit.js";

const folderWith = scratchFolders();

test("earlier kits and their drafts are removed, and this one's stay", async () => {
  const kits = folderWith({ "aa/sdk.js": "", "aa.x1/sdk.js": "", "bb/sdk.js": "", "bb.x2/sdk.js": "" });
  await removeOtherKits(join(kits, "bb"));
  expect(readdirSync(kits).sort()).toEqual(["bb", "bb.x2"]);
});

import { snapshotsInMemory } from "../../../test/support/memory-store.js";
import { file, folder, symlink } from "../../../test/support/trees.js";
import { Accounts, editSnapshot } from "./index.js";

const PASSWD = "app:x:1000:100::/home/app:/bin/sh\n#old:x:5:5::/:\nbroken\n+::::::\nroot:x:0:0::/admin:/bin/sh\n";
const GROUP = "users:x:100:\nwheel:x:10:other, app\napps:x:11:apps\n";
const APP = { uid: 1000, gid: 100, groups: [100, 10], home: "/home/app" };
const accounts = new Accounts(PASSWD, GROUP);

test.each([
  ["", { uid: 0, gid: 0, groups: [0], home: "/admin" }],
  ["app", APP],
  ["1000", APP],
  ["01000", APP],
  ["app:wheel", { ...APP, gid: 10, groups: [10] }],
  ["7", { uid: 7, gid: 0, groups: [0], home: "/" }],
  ["7:8", { uid: 7, gid: 8, groups: [8], home: "/" }],
])("a command for %j runs as %j", (spec, identity) => {
  expect(accounts.identity(spec)).toEqual(identity);
});

test("an owner's group is by default the user's number, and root needs no account", () => {
  expect(accounts.owner("app")).toEqual({ uid: 1000, gid: 1000 });
  expect(accounts.owner("7:users")).toEqual({ uid: 7, gid: 100 });
  expect(new Accounts("", "").owner("root:root")).toEqual({ uid: 0, gid: 0 });
});

test.each(["#old", "broken", "-1", "4294967296", "app:none"])("%j is refused", (spec) => {
  expect(() => accounts.identity(spec)).toThrow(/^no such (user|group): /);
});

test("tables are found through symlinks, and may have been saved on Windows", async () => {
  const snapshots = snapshotsInMemory();
  const saved = (text) => file(`\ufeff${text.replaceAll("\n", "\r\n")}`);
  const root = folder({ etc: symlink("real"), real: folder({ passwd: saved(PASSWD), group: saved(GROUP) }) });
  const snapshot = await editSnapshot(snapshots, [], (draft) => draft.set("", root));
  expect((await Accounts.of(snapshots, snapshot)).identity("app")).toEqual(APP);
});

import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { scratchFolders } from "../../../test/support/folders.js";
import { parseGitAddress } from "./git-address.js";
import { listRefs } from "./git-remote.js";

const folder = scratchFolders();
const { PATH } = process.env;
afterEach(() => (process.env.PATH = PATH));

test("a program that is missing is named", async () => {
  const git = execFileSync("sh", ["-c", "command -v git"], { encoding: "utf8" }).trim();
  const remote = { address: parseGitAddress("git@host.invalid:app"), knownHosts: "" };
  const list = () => listRefs(remote, new AbortController().signal);
  process.env.PATH = folder();
  await expect(list()).rejects.toThrow("the git program was not found");
  symlinkSync(git, join(process.env.PATH, "git"));
  await expect(list()).rejects.toThrow("the ssh program was not found");
});

import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { scratchFolders } from "../../../test/support/folders.js";
import { parseGitAddress } from "./git-address.js";
import { listRefs } from "./git-remote.js";
import { sshTransport } from "./git-transport.js";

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

test("ssh is left no key, agent or known host of the machine's own", async () => {
  const own = folder();
  const { env } = await sshTransport(
    { address: parseGitAddress("git@host.invalid:app"), folder: own },
    `${own}/agent`,
    "",
  );
  const options = { env: { PATH, ...env }, encoding: "utf8", stdio: "pipe" };
  const settings = execFileSync("sh", ["-c", `${env.GIT_SSH_COMMAND} -G host.invalid`], options);
  expect(settings.match(/^(identity(file|agent)|\w+knownhostsfile) .*/gm).sort()).toEqual([
    "globalknownhostsfile /dev/null",
    `identityagent ${own}/agent`,
    `identityfile ${own}/no_key`,
    `userknownhostsfile ${own}/known_hosts`,
  ]);
});

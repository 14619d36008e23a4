import { execFile } from "node:child_process";
import { cpSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a program to its end and gives its stdout. A failure quotes all of its output. */
export async function succeed([program, ...args], { cwd = CHECKOUT, env = {} } = {}) {
  const options = { cwd, env: { ...process.env, ...env }, maxBuffer: 64 << 20 };
  const { stdout } = await promisify(execFile)(program, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout;
}

/** The files that a clone would have, were all changes committed. */
export async function sourceFiles(...folders) {
  const listed = await succeed(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", ...folders]);
  return listed.split("\0").filter((path) => lstatSync(join(CHECKOUT, path), { throwIfNoEntry: false })?.isFile());
}

export async function copySources(folder) {
  for (const path of await sourceFiles()) cpSync(join(CHECKOUT, path), join(folder, path));
  return folder;
}

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** A failure whose message says it all, with no need for a stack. */
export class SetupError extends Error {}

/** Runs a command with its output on stderr, which leaves stdout to the demo or the tests that follow. */
export function run(title, [program, ...args], options = {}) {
  console.error(`setup: ${title}`);
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2], ...options });
  if (status !== 0) throw new SetupError(`${title} failed${error ? `: ${error.message}` : ""}`);
}

export function succeeds(program, ...args) {
  return spawnSync(program, args, { stdio: "ignore", timeout: 10_000 }).status === 0;
}

export function findProgram(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/local/sbin", "/usr/sbin", "/sbin"];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

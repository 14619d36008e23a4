import { spawn } from "node:child_process";
import { once } from "node:events";
import { cp, mkdtemp, readFile, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));

/** With these, a worker that has lost a flight is not told so, and its commit is taken. */
const SCRIPTS = "dist/libs/flight/src/scripts.js";
const EDITS = [
  ["local function held(fence, lease)", "$&\n  resume(true)\n  do return true end"],
  ["if wanted() then return redis.call('PEXPIRE', lock, ARGV[4]) end", "$&\ndo return 1 end"],
];

/** Runs the same round from a temporary copy of the compiled code that has no fencing, and gives its exit status. */
export async function runUnfenced(args, signal) {
  const copy = await mkdtemp(join(tmpdir(), "windrow-unfenced-"));
  try {
    for (const path of ["package.json", "bench/chaos", "dist/apps", "dist/libs"]) {
      await cp(join(ROOT, path), join(copy, path), { recursive: true });
    }
    for (const path of ["node_modules", "libs"]) await symlink(join(ROOT, path), join(copy, path));
    let code = await readFile(join(copy, SCRIPTS), "utf8");
    for (const [text, replacement] of EDITS) {
      if (!code.includes(text)) throw new Error(`cannot take the fencing out: ${SCRIPTS} no longer has "${text}"`);
      code = code.replace(text, replacement);
    }
    await writeFile(join(copy, SCRIPTS), code);
    signal.throwIfAborted();
    const child = spawn(process.execPath, [join(copy, "bench/chaos/main.js"), ...args], { stdio: "inherit" });
    signal.addEventListener("abort", () => child.kill());
    return (await once(child, "exit"))[0] ?? 2;
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}

import { execFile } from "node:child_process";
import { mkdtemp, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { canStartDockerd } from "#local";

const bench = (args, env = {}) =>
  promisify(execFile)(process.execPath, ["bench/main.js", ...args], { env: { ...process.env, ...env } });

test("the bench names its cases when it is given an unknown one", async () => {
  await expect(bench(["nonesuch"])).rejects.toThrow(/no case "nonesuch".*native-chain/);
});

test("the bench runs a case on both sides, or says that it needs root, and leaves no files", async () => {
  const folder = await mkdtemp(join(tmpdir(), "windrow-"));
  const run = bench(["native-chain", "--rounds", "1", "--scale", "0.1", "--markdown"], { TMPDIR: folder });
  if (canStartDockerd()) {
    const { stdout } = await run;
    expect(stdout).toMatch(/^\| Cold chain of 2 steps, native +\| [\d.,]+ ms +\| [\d.,]+ ms +\| BuildKit/m);
    expect(stdout).toMatch(/^- Hardware: \d+ cores/m);
  } else {
    await expect(run).rejects.toThrow("it needs Linux and root");
  }
  expect(await readdir(folder)).toEqual([]);
  await rm(folder, { recursive: true });
});

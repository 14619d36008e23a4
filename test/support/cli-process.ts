import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { poll } from "#local";

export const WINDROW = fileURLToPath(new URL("../../bin/windrow", import.meta.url));
const SDK = new URL("../../node_modules/@dagger.io/dagger/dist/src/index.js", import.meta.url);

/** Starts a program. With no `input`, its standard input stays open. */
export function launch([program, ...args], { env = {}, cwd = undefined, input = undefined } = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);
  let closed = false;
  const ended = once(child, "close").then(([status]) => ((closed = true), { status, ...output }));

  /** The first match, once the stream has shown it. */
  async function shows(name, pattern) {
    await poll(() => closed || pattern.test(output[name]), 60_000);
    expect(output[name]).toMatch(pattern);
    return pattern.exec(output[name]);
  }
  return { child, ended, shows };
}

/** A command that runs `pipeline(dag, ...args)` with the official SDK, and prints its result as JSON. */
export function sdkCommand(pipeline, ...args) {
  const source = `
    import { connection, dag } from ${JSON.stringify(SDK)};
    await connection(async () => console.log(JSON.stringify(await (${pipeline})(dag, ...${JSON.stringify(args)}))));`;
  return [process.execPath, "--input-type=module", "--eval", source];
}

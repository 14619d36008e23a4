import { spawn } from "node:child_process";
import { text } from "node:stream/consumers";
import { messageOf } from "#pipeline";
import { Porter } from "../network/porter.js";
import { PORTER_COMMAND } from "../network/porter-script.js";
import type { Shell } from "./shell.js";
import { toolEnvironment } from "./tool.js";

/** It shares only the shell's network namespace, so no step sees it. It ends with the worker, which holds its stdin. */
export function startPorter(shell: Shell, afterwards?: () => Promise<void>): Porter {
  shell.checkAlive();
  const child = spawn("nsenter", [`--net=${shell.network}`, ...PORTER_COMMAND], {
    cwd: "/",
    env: toolEnvironment(),
    detached: true,
  });
  const complaint = text(child.stderr).catch(messageOf);
  const ended = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
  async function* output(): AsyncGenerator<Buffer> {
    yield* child.stdout;
    if (await complaint) throw new Error((await complaint).trim());
  }
  const stop = async (): Promise<void> => {
    child.kill("SIGKILL");
    for (const stream of [child.stdin, child.stdout]) stream.destroy();
    await ended;
    await afterwards?.();
  };
  return new Porter({ input: child.stdin, output: output(), stop });
}

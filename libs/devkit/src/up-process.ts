import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { type Child, mainOf, superviseChild, type Variables } from "#local";
import { InfrastructureError } from "#pipeline";

export interface UpProcess extends Child {
  readonly url: string;
  /** What it has written to stderr. */
  log(): string;
}

/** Runs `windrow up` on a free port as a user would, and waits until it is ready. A failure quotes its stderr. */
export async function startUp(args: readonly string[], env: Variables = {}): Promise<UpProcess> {
  const spawned = spawn(process.execPath, [mainOf("cli"), "up", "--port", "0", ...args], {
    env: { ...process.env, ...env },
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = once(spawned, "close");
  let log = "";
  spawned.stderr.setEncoding("utf8").on("data", (text: string) => (log += text));
  const child = await superviseChild(spawned);

  for await (const line of createInterface(spawned.stdout)) {
    const url = /^Windrow is ready at (\S+)$/.exec(line)?.[1];
    // It gives its own children 30 s to stop, and must outlast them.
    if (url !== undefined) return { ...child, url, log: () => log, stop: (graceMs = 90_000) => child.stop(graceMs) };
  }
  await closed;
  throw new InfrastructureError(`windrow up ${await child.exited}:\n${log.trim()}`);
}

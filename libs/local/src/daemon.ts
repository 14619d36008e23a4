import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync } from "node:fs";
import { delimiter } from "node:path";
import { InfrastructureError } from "#pipeline";
import { type Child, superviseChild } from "./child.js";
import type { Ledger } from "./ledger.js";
import { poll } from "./poll.js";
import { findProgram, type Program, requireProgram, searchPath } from "./programs.js";

const START_TIMEOUT_MS = 120_000;

export interface DaemonOptions {
  readonly program: Program;
  readonly args: readonly string[];
  /** Takes the daemon's output. It is emptied first. */
  readonly logFile: string;
  readonly ledger: Ledger;
  /** Laid over this process's environment. */
  readonly env?: Readonly<Record<string, string>>;
  readonly isReady: (log: string) => boolean | Promise<boolean>;
}

/** Starts a server that is not ours, and waits until it serves. A failure quotes the end of its log. */
export async function startDaemon(options: DaemonOptions): Promise<Child> {
  const { program, args, logFile, ledger, isReady } = options;
  const [command, ...rest] = endingWithParent(requireProgram(program));
  const output = openSync(logFile, "w", 0o600);
  const env = { ...process.env, PATH: searchPath().join(delimiter), LC_ALL: "C", ...options.env };
  const spawned = spawn(command, [...rest, ...args], { detached: true, stdio: ["ignore", output, output], env });
  closeSync(output);
  const child = await superviseChild(spawned, ledger);

  let ending: string | undefined;
  void child.exited.then((how) => (ending = how));
  const log = (): string => readFileSync(logFile, "utf8");
  const settled = await poll(() => ending !== undefined || isReady(log()), START_TIMEOUT_MS);
  if (settled && ending === undefined) return child;

  const fault = ending ?? `was not ready after ${START_TIMEOUT_MS / 1000} s`;
  await child.stop();
  const lastLines = log().trim().split("\n").slice(-5).join("\n");
  throw new InfrastructureError(`${program} ${fault}. The end of ${logFile}:\n${lastLines}`);
}

/** On Linux the kernel can send the daemon SIGTERM when we die. Elsewhere it runs on until the ledger is next read. */
function endingWithParent(path: string): [string, ...string[]] {
  const setpriv = findProgram("setpriv");
  return setpriv === undefined ? [path] : [setpriv, "--pdeathsig", "TERM", path];
}

import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { DIST, entryOf } from "#bundles";
import { CancelledError, InfrastructureError } from "#pipeline";
import { type Child, superviseChild } from "./child.js";
import type { Ledger } from "./ledger.js";

const START_TIMEOUT_MS = 120_000;
const KEPT_OUTPUT = 16 << 10;

/** Laid over this process's environment. `undefined` removes a variable. */
export type Variables = Readonly<Record<string, string | undefined>>;

export interface FarmProcessOptions {
  /** Takes what the process writes to stdout and stderr. */
  readonly onOutput?: (text: string) => void;
  readonly ledger?: Ledger;
  /** Gives up a start that is under way. */
  readonly signal?: AbortSignal;
}

export interface FarmProcess extends Child {
  /** The end of what it has written to stdout and stderr. */
  output(): string;
}

export interface LocalGateway extends FarmProcess {
  readonly url: string;
}

/** Starts a gateway from the compiled code, and waits until it listens. It ends when this process does. */
export async function startGateway(env: Variables, options: FarmProcessOptions = {}): Promise<LocalGateway> {
  const { url, ...gateway } = await startApp("gateway", env, options);
  if (url !== undefined) return { ...gateway, url };
  await gateway.stop();
  throw new InfrastructureError("the gateway did not say where it listens");
}

/** Starts a worker from the compiled code, and waits until it takes steps. It ends when this process does. */
export function startWorker(env: Variables, options: FarmProcessOptions = {}): Promise<FarmProcess> {
  return startApp("worker", env, options);
}

async function startApp(
  app: "gateway" | "worker",
  env: Variables,
  { onOutput, ledger, signal }: FarmProcessOptions,
): Promise<FarmProcess & { url?: string }> {
  const spawned = fork(mainOf(app), [], {
    env: { ...process.env, ...env },
    execArgv: [],
    detached: true,
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  let output = "";
  for (const stream of [spawned.stdout, spawned.stderr]) {
    stream?.setEncoding("utf8").on("data", (text: string) => {
      output = (output + text).slice(-KEPT_OUTPUT);
      onOutput?.(text);
    });
  }
  const child = await superviseChild(spawned, ledger);

  const timeout = AbortSignal.timeout(START_TIMEOUT_MS);
  const giveUp = AbortSignal.any(signal ? [signal, timeout] : [timeout]);
  const outcome = await Promise.race([
    once(spawned, "message", { signal: giveUp }).then(([message]) => message as { url?: string }),
    // Unlike "exit", this comes after the last of the output.
    once(spawned, "close").then(() => child.exited),
  ]).catch(() => `was not ready after ${START_TIMEOUT_MS / 1000} s`);
  if (typeof outcome !== "string") return { ...child, url: outcome.url, output: () => output };

  await child.stop(5000);
  if (signal?.aborted) throw new CancelledError(`the ${app} was stopped before it was ready`);
  throw new InfrastructureError(`the ${app} ${outcome}:\n${output.trim()}`);
}

/** The path of an app's compiled entry point. */
export function mainOf(app: "gateway" | "worker" | "cli"): string {
  return fileURLToPath(app === "cli" ? new URL("apps/cli/src/main.js", DIST) : entryOf(app));
}

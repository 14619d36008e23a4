import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import type { Ledger } from "./ledger.js";

const GRACE_MS = 30_000;

/** A process that we started. It has a process group of its own, so that Ctrl-C leaves the order of stopping to us. */
export interface Child {
  readonly pid: number;
  /** How it ended, in words that follow its name: "exited with status 1". */
  readonly exited: Promise<string>;
  /** Sends SIGTERM, and SIGKILL after `graceMs`. Resolves once the process has ended. */
  stop(graceMs?: number): Promise<void>;
}

export async function superviseChild(child: ChildProcess, ledger?: Ledger): Promise<Child> {
  const { pid } = child;
  if (pid === undefined) throw (await once(child, "error"))[0];
  const strike = ledger?.add(pid);
  const exited = new Promise<string>((resolve) => {
    child.once("exit", (status, signal) => {
      strike?.();
      resolve(signal === null ? `exited with status ${status}` : `was ended by ${signal}`);
    });
  });
  return {
    pid,
    exited,
    async stop(graceMs = GRACE_MS) {
      child.kill("SIGTERM");
      const timer = setTimeout(() => child.kill("SIGKILL"), graceMs);
      await exited;
      clearTimeout(timer);
    },
  };
}

/** `child`, with `clear` run after it has been stopped, until it has once succeeded. */
export function withCleanUp(child: Child, clear: () => Promise<void>): Child {
  let cleared: Promise<void> | undefined;
  const clearOnce = (): Promise<void> =>
    (cleared ??= clear().catch((error: unknown) => {
      cleared = undefined;
      throw error;
    }));
  return { ...child, stop: (graceMs) => child.stop(graceMs).then(clearOnce) };
}

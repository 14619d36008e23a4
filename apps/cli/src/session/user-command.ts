import { type ChildProcess, spawn } from "node:child_process";
import { constants } from "node:os";
import { isatty } from "node:tty";
import { codeOf, messageOf } from "#pipeline";
import type { Progress } from "../progress/progress.js";

const PASSED_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2"] as const;
const KILL_AFTER_MS = 10_000;

/** How long the command's own children may keep its output open after it has ended. */
const LINGER_MS = 500;

export interface Exit {
  readonly status: number;
  /** Why the status is not 0. */
  readonly reason: string;
  readonly started: boolean;
}

export function signalStatus(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** The command of `windrow run`. */
export class UserCommand {
  readonly exited: Promise<Exit>;
  /** Whether a signal has asked it to stop. */
  interrupted = false;
  private child: ChildProcess | undefined;

  constructor([program = "", ...args]: readonly string[], env: NodeJS.ProcessEnv, progress: Progress) {
    for (const signal of PASSED_SIGNALS) process.on(signal, () => this.pass(signal));
    this.exited = new Promise<Exit>((resolve, reject) => {
      // What goes to a terminal that is being redrawn has to pass through the view.
      const outputs = [1, 2].map((descriptor) => (progress.redrawn && isatty(descriptor) ? "pipe" : "inherit"));
      const child = (this.child = spawn(program, args, { env, stdio: ["inherit", ...outputs] }));
      child.stdout?.on("data", (chunk: Buffer) => progress.relay(chunk, process.stdout));
      child.stderr?.on("data", (chunk: Buffer) => progress.relay(chunk, process.stderr));
      child.on("error", reject).once("exit", (code, signal) => {
        const status = signal ? signalStatus(signal) : (code ?? 1);
        const reason = signal ? `the command was ended by ${signal}` : `the command exited with status ${status}`;
        const finish = (): void => resolve({ status, reason, started: true });
        child.once("close", finish);
        setTimeout(() => setImmediate(finish), LINGER_MS);
      });
    }).catch((error: unknown) => notStarted(program, error));
  }

  stop(): void {
    this.child?.kill("SIGTERM");
    setTimeout(() => this.child?.kill("SIGKILL"), KILL_AFTER_MS).unref();
  }

  /** A terminal sends Ctrl-C to the command too, and many programs take a second one as an order not to clean up. */
  private pass(signal: NodeJS.Signals): void {
    const typed = (signal === "SIGINT" || signal === "SIGQUIT") && isatty(0) && isatty(2);
    if (!typed || this.interrupted) this.child?.kill(signal);
    if (signal !== "SIGUSR2") this.interrupted = true;
  }
}

function notStarted(program: string, error: unknown): Exit {
  const missing = codeOf(error) === "ENOENT" || program === "";
  const cause = missing ? "command not found" : codeOf(error) === "EACCES" ? "permission denied" : messageOf(error);
  return { status: missing ? 127 : 126, reason: `cannot run ${JSON.stringify(program)}: ${cause}`, started: false };
}

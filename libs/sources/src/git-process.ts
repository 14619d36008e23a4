import { spawn } from "node:child_process";
import { decodeName } from "#files";
import { codeOf, InputError } from "#pipeline";

const LARGEST_OUTPUT = 256 << 20;
const KEPT_COMPLAINT = 8 << 10;

export type GitConfig = Record<string, string | readonly string[]>;

export interface GitOptions {
  readonly cwd: string;
  readonly signal: AbortSignal;
  /** It travels in the environment, where other users of the machine cannot read it. */
  readonly config?: GitConfig;
  readonly env?: NodeJS.ProcessEnv;
  /** Takes the output, which is then not kept. What it throws stops git. */
  readonly onOutput?: (chunk: Buffer) => void;
}

/** git ran, and failed. */
export class GitFailure extends InputError {
  /** It may repeat a credential, so it is where no log of an error finds it. */
  readonly #complaint: string;

  constructor(
    readonly status: number | null,
    complaint: string,
    shown = complaint,
  ) {
    super(`git error: ${shown}`);
    this.#complaint = complaint;
  }

  get complaint(): string {
    return this.#complaint;
  }
}

/** Nothing of the machine's own set-up counts, and no protocol is open unless a caller opens it. */
const BASE_ENV = {
  HOME: "/nonexistent",
  LC_ALL: "C",
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_ATTR_NOSYSTEM: "1",
  GIT_TERMINAL_PROMPT: "0",
  GIT_ALLOW_PROTOCOL: "none",
};

const BASE_CONFIG = {
  "core.hooksPath": "/dev/null",
  "core.logAllRefUpdates": "false",
  "core.protectHFS": "true",
  "core.fsync": "none",
  "gc.auto": "0",
  "maintenance.auto": "false",
  "fetch.unpackLimit": "1",
  "pack.writeReverseIndex": "false",
};

/** Runs git to its end, and gives its output. An abort kills it with all that it has started. */
export function git(args: readonly string[], { cwd, signal, config, env, onOutput }: GitOptions): Promise<string> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    // A folder that is no repository must not be taken for part of one above it.
    const own = { PATH: process.env.PATH, GIT_DIR: ".git", ...configVariables({ ...BASE_CONFIG, ...config }) };
    const options = { cwd, env: { ...BASE_ENV, ...own, ...env }, detached: true };
    const child = spawn("git", args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
    const output: Buffer[] = [];
    let [size, complaint] = [0, ""];
    let fault: Error | undefined;
    const stop = (reason: Error): void => {
      fault ??= reason;
      if (child.pid !== undefined) killGroup(child.pid);
    };
    const onAbort = (): void => stop(signal.reason as Error);
    signal.addEventListener("abort", onAbort);
    child.on("error", (error) => (fault ??= codeOf(error) === "ENOENT" ? missingProgram("git") : error));
    child.on("close", (status) => {
      signal.removeEventListener("abort", onAbort);
      if (!fault && status === 0) resolve(decodeName(Buffer.concat(output)));
      else reject(fault ?? new GitFailure(status, complaint.trim() || `git ${args[0]} failed`));
    });
    const keep = (chunk: Buffer): void => {
      if ((size += chunk.length) <= LARGEST_OUTPUT) return void output.push(chunk);
      throw new InputError(`git error: git ${args[0]} printed more than ${LARGEST_OUTPUT >> 20} MiB`);
    };
    child.stdout.on("data", (chunk: Buffer) => {
      try {
        (onOutput ?? keep)(chunk);
      } catch (error) {
        stop(error as Error);
      }
    });
    child.stderr
      .setEncoding("utf8")
      .on("data", (text: string) => (complaint = (complaint + text).slice(-KEPT_COMPLAINT)));
  });
}

export function missingProgram(name: string): InputError {
  return new InputError(`the ${name} program was not found: install it on every gateway and worker of the farm`);
}

function configVariables(config: GitConfig): NodeJS.ProcessEnv {
  const pairs = Object.entries(config).flatMap(([key, values]) => [values].flat().map((value) => [key, value]));
  const variables: NodeJS.ProcessEnv = { GIT_CONFIG_COUNT: String(pairs.length) };
  for (const [index, [key, value]] of pairs.entries()) {
    variables[`GIT_CONFIG_KEY_${index}`] = key;
    variables[`GIT_CONFIG_VALUE_${index}`] = value;
  }
  return variables;
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, "SIGKILL");
  } catch {
    // It has ended by itself.
  }
}

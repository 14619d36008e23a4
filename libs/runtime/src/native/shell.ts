import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { InfrastructureError, messageOf } from "#pipeline";
import { toolEnvironment } from "./tool.js";

const LONGEST_COMPLAINT = 4096;
const NAMESPACES = ["--mount", "--propagation=slave", "--net", "--pid", "--mount-proc", "--kill-child"];

/** Makes one word of a path of the worker's own. Nothing of a step's goes through a shell. */
export function quote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}

/**
 * A long-lived shell in mount, network and pid namespaces of its own. It starts a program at a fraction of what a fork
 * of the worker costs. It is its namespace's process 1 and dies with the worker, so however the worker ends, the kernel
 * takes away every process, mount and interface that it made.
 */
export class Shell {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly lines: AsyncIterator<string>;
  private readonly ended: Promise<void>;
  private complaint = "";
  alive = true;

  constructor() {
    this.child = spawn("setpriv", ["--pdeathsig", "KILL", "unshare", ...NAMESPACES, "/bin/sh", "-s"], {
      cwd: "/",
      // The newer mount API takes no option longer than 256 bytes, which a list of layers is.
      env: { ...toolEnvironment(), LIBMOUNT_FORCE_MOUNT2: "always" },
      detached: true,
    });
    const note = (text: string): void => void (this.complaint = (this.complaint + text).slice(-LONGEST_COMPLAINT));
    this.child.stderr.setEncoding("utf8").on("data", note);
    this.child.on("error", (error) => note(messageOf(error))).once("exit", () => (this.alive = false));
    this.child.stdin.on("error", () => (this.alive = false));
    this.ended = new Promise((resolve) => this.child.once("close", () => resolve()));
    this.lines = createInterface({ input: this.child.stdout })[Symbol.asyncIterator]();
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** The folder in /proc through which its namespaces are reached. */
  get proc(): string {
    return `/proc/${this.pid}`;
  }

  get network(): string {
    return `${this.proc}/ns/net`;
  }

  /** Throws once it has ended, as its number may then be another process's. */
  checkAlive(): void {
    if (!this.alive) throw new InfrastructureError("the shell that runs steps has ended");
  }

  send(script: string): void {
    this.child.stdin.write(`${script}\n`);
  }

  /** The next line that it prints. */
  async answer(): Promise<string> {
    const line = await this.lines.next();
    if (!line.done) return line.value;
    await this.ended;
    throw new InfrastructureError(`the shell that runs steps has ended: ${this.complaint.trim() || "it was killed"}`);
  }

  /** Runs commands until one fails. It resolves, or else rejects, with what they printed. */
  async must(purpose: string, commands: readonly string[]): Promise<string[]> {
    this.send(`{ ${commands.join(" && ")}; } </dev/null 2>&1; echo "status $?"`);
    const printed: string[] = [];
    for (;;) {
      const line = await this.answer();
      if (line === "status 0") return printed;
      if (/status \d+$/.test(line)) throw new InfrastructureError(`cannot ${purpose}: ${printed.join(" ") || line}`);
      printed.push(line.trim());
    }
  }

  async kill(): Promise<void> {
    this.alive = false;
    this.child.kill("SIGKILL");
    this.child.stdin.destroy();
    await this.ended;
  }
}

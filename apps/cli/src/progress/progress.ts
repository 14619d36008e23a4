import { fstatSync } from "node:fs";
import { isFinal, type JobEvent, type JobStatus, type StepOutcome } from "#protocol";
import type { ProgressMode } from "../flags.js";
import { formatDuration, printable } from "../output.js";
import { PlainView } from "./plain-view.js";
import type { View } from "./view.js";

/** Shows a job's events, and sums them up at the end. */
export class Progress {
  private readonly outcomes: Record<StepOutcome, number> = { EXECUTED: 0, CACHED: 0, SHARED: 0, FAILED: 0 };
  private readonly counted = new Set<string>();
  private readonly startedAt = Date.now();
  private jobId = "";
  private status: JobStatus | undefined;

  constructor(
    private readonly view: View | undefined,
    private readonly stream: NodeJS.WritableStream,
    readonly redrawn = false,
  ) {}

  /** `sharesStdout` says that a command writes to standard output meanwhile. */
  static async create(mode: ProgressMode, { sharesStdout = false } = {}): Promise<Progress> {
    const { stderr, env } = process;
    if (mode === "none") return new Progress(undefined, stderr);
    // The reader of a pipe, such as `tee`, may write to the terminal unseen, and a redraw would erase its lines.
    const suitsRedraw = stderr.isTTY && env.TERM !== "dumb" && !(sharesStdout && fstatSync(1).isFIFO());
    if (mode === "plain" || (mode === "auto" && !suitsRedraw)) return new Progress(new PlainView(stderr), stderr);
    const { TerminalView } = await import("./terminal-view.js");
    return new Progress(new TerminalView(stderr, !env.NO_COLOR), stderr, true);
  }

  begin(jobId: string): void {
    this.jobId = printable(jobId);
    this.view?.write(`Job ${this.jobId}\n`, this.stream);
  }

  show(events: readonly JobEvent[]): void {
    for (const event of events) {
      if (event.type === "status") this.status = event.status;
      else if (event.type === "log") this.view?.log(event.stepId, event.text);
      else if (!this.counted.has(event.step.id)) {
        this.view?.step(event.step);
        if (!event.step.outcome) continue;
        this.outcomes[event.step.outcome]++;
        this.counted.add(event.step.id);
      }
    }
  }

  /** Passes on the output of the user's command. */
  relay(chunk: Buffer, stream: NodeJS.WritableStream): void {
    if (this.view) this.view.write(chunk, stream);
    else stream.write(chunk);
  }

  /** News of the connection, for those who watch the progress. */
  note(message: string): void {
    if (this.view) this.complain(message);
  }

  /** An error that does not end the CLI. */
  complain(message: string): void {
    const line = `windrow: ${printable(message)}\n`;
    if (this.view) this.view.write(line, process.stderr);
    else process.stderr.write(line);
  }

  /** `elapsedMs` is for a job that began before this process did. */
  finish(elapsedMs = Date.now() - this.startedAt): void {
    this.view?.close();
    const counts = Object.entries(this.outcomes).map(([outcome, count]) => `${count} ${outcome.toLowerCase()}`);
    const time = formatDuration(elapsedMs);
    const standing = this.status && isFinal(this.status) ? `${this.status.toLowerCase()} in ${time}` : `after ${time}`;
    this.view?.write(`Job ${this.jobId} ${standing}: ${counts.join(", ")}\n`, this.stream);
  }
}

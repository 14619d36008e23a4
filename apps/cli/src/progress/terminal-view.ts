import { createLogUpdate } from "log-update";
import type { StepView } from "#protocol";
import { formatDuration, printable } from "../output.js";
import { Lines } from "./lines.js";
import { hasEnded, standingOf, type View } from "./view.js";

const FRAME_MS = 80;
const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const TALLEST_FRAME = 30;

/** How many of a step's last lines are shown. */
const TAIL = { usual: 6, failed: 50 };

const COLOURS = { dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
type Colour = keyof typeof COLOURS;

const MARKS = {
  EXECUTED: ["✔", "green"],
  CACHED: ["✔", "cyan"],
  SHARED: ["✔", "cyan"],
  FAILED: ["✘", "red"],
  CANCELLED: ["-", "yellow"],
} as const;

interface Live {
  step: StepView;
  since: number;
  readonly lines: Lines;
  tail: string[];
  lineCount: number;
}

/**
 * Steps under way are redrawn in a frame at the bottom, which always fits the window. A step that ends moves above it
 * and scrolls away with the command's own output. With no step under way there is no frame, so prompts work.
 */
export class TerminalView implements View {
  private readonly live = new Map<string, Live>();
  private readonly frame: ReturnType<typeof createLogUpdate>;
  private ended: string[] = [];
  private timer: NodeJS.Timeout | undefined;
  private drawn = false;
  private midLine = false;

  constructor(
    private readonly terminal: NodeJS.WriteStream,
    private readonly coloured: boolean,
  ) {
    // A terminal whose size was never set reports 0 by 0.
    const sized = Object.defineProperties({ write: (text: string) => terminal.write(text) } as NodeJS.WriteStream, {
      isTTY: { value: terminal.isTTY },
      columns: { get: () => this.columns },
      rows: { get: () => this.rows },
    });
    // A hidden cursor would stay hidden if this process were killed.
    this.frame = createLogUpdate(sized, { showCursor: true });
  }

  step(step: StepView): void {
    const live = this.live.get(step.id) ?? { step, since: Date.now(), lines: new Lines(), tail: [], lineCount: 0 };
    if (live.step.state !== step.state) live.since = Date.now();
    live.step = step;
    this.live.set(step.id, live);
    if (hasEnded(step)) this.retire(live);
    this.timer ??= setTimeout(() => this.draw(), FRAME_MS);
  }

  log(stepId: string, text: string): void {
    const live = this.live.get(stepId);
    if (live) keep(live, live.lines.add(text));
  }

  write(text: string | Buffer, stream: NodeJS.WritableStream): void {
    if (text.length === 0) return;
    this.erase();
    this.writeEnded();
    if (typeof text === "string") this.startLine();
    stream.write(text);
    this.midLine = text.at(-1) !== (typeof text === "string" ? "\n" : 0x0a);
  }

  close(): void {
    clearTimeout(this.timer);
    for (const live of this.live.values()) this.retire(live);
    this.erase();
    this.writeEnded();
  }

  private get columns(): number {
    return this.terminal.columns || 80;
  }

  private get rows(): number {
    return this.terminal.rows || 24;
  }

  private draw(): void {
    if (this.ended.length > 0 || this.live.size === 0) this.erase();
    this.writeEnded();
    this.timer = this.live.size > 0 ? setTimeout(() => this.draw(), FRAME_MS) : undefined;
    if (this.live.size === 0) return;
    this.startLine();
    this.frame(this.frameLines().join("\n"));
    this.drawn = true;
  }

  private frameLines(): string[] {
    const height = Math.max(1, Math.min(this.rows - 2, TALLEST_FRAME));
    const all = [...this.live.values()];
    const running = all.filter(({ step }) => step.state === "RUNNING");
    const ordered = [...running, ...all.filter(({ step }) => step.state !== "RUNNING")];
    // Waiting steps give way to the output of running ones.
    const tail = Math.max(0, Math.min(TAIL.usual, Math.floor((height - 1) / Math.max(1, running.length)) - 1));
    const lines: string[] = [];
    for (const [index, live] of ordered.entries()) {
      const left = ordered.length - index;
      if (lines.length >= height - 1 && left > 1) return [...lines, this.paint("dim", this.fit(`  ${left} more`))];
      const runs = index < running.length;
      const mark = runs ? SPINNER.charAt(Math.floor(Date.now() / FRAME_MS) % SPINNER.length) : "·";
      const standing = `${standingOf(live.step)} ${formatDuration(Date.now() - live.since)}`;
      lines.push(this.heading(mark, "yellow", live.step.name, standing));
      if (!runs || tail === 0) continue;
      const output = [...live.tail, live.lines.unfinished].filter((line) => line !== "").slice(-tail);
      lines.push(...output.map((line) => this.paint("dim", this.fit(`  │ ${line}`))));
    }
    return lines;
  }

  private retire(live: Live): void {
    const { step } = live;
    this.live.delete(step.id);
    keep(live, live.lines.flush());
    const failed = step.outcome === "FAILED";
    const [mark, colour] = MARKS[step.outcome ?? "CANCELLED"];
    const tail = live.tail.slice(failed ? -TAIL.failed : -TAIL.usual);
    const hidden = live.lineCount - tail.length;
    this.ended.push(this.heading(mark, colour, step.name, standingOf(step)));
    if (hidden > 0) this.ended.push(this.paint("dim", this.fit(`  │ … ${hidden} more in \`windrow logs\``)));
    for (const line of tail)
      this.ended.push(failed ? `  │ ${printable(line)}` : this.paint("dim", this.fit(`  │ ${line}`)));
    if (step.error) this.ended.push(this.paint("red", `  ${printable(step.error)}`));
  }

  private heading(mark: string, colour: Colour, name: string, standing: string): string {
    // In a narrow window the name keeps at least half of the line.
    const note = this.fit(standing, Math.floor((this.columns - 4) / 2));
    const title = this.fit(name, this.columns - 4 - note.length);
    return `${this.paint(colour, mark)} ${title} ${this.paint("dim", note)}`;
  }

  /** Counts characters, not cells. log-update accounts for a line of wide characters that wraps. */
  private fit(text: string, width = this.columns - 1): string {
    const characters = Array.from(printable(text));
    if (characters.length <= width) return characters.join("");
    return width < 1 ? "" : `${characters.slice(0, width - 1).join("")}…`;
  }

  private paint(colour: Colour, text: string): string {
    return this.coloured ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
  }

  private erase(): void {
    if (this.drawn) this.frame.clear();
    this.drawn = false;
  }

  private writeEnded(): void {
    if (this.ended.length === 0) return;
    this.startLine();
    this.terminal.write(`${this.ended.join("\n")}\n`);
    this.ended = [];
  }

  /** Erasing a frame that began in the middle of the command's line would take that line with it. */
  private startLine(): void {
    if (this.midLine) this.terminal.write("\n");
    this.midLine = false;
  }
}

function keep(live: Live, lines: readonly string[]): void {
  live.lineCount += lines.length;
  live.tail = [...live.tail, ...lines.slice(-TAIL.failed)].slice(-TAIL.failed);
}

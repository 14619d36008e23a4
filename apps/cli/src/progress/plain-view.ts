import type { StepView } from "#protocol";
import { printable } from "../output.js";
import { Lines } from "./lines.js";
import { hasEnded, standingOf, type View } from "./view.js";

interface Shown {
  readonly label: string;
  readonly lines: Lines;
  named: boolean;
}

/** One line for each change and each line of output, with the step's number in front. */
export class PlainView implements View {
  private readonly steps = new Map<string, Shown>();
  private count = 0;
  private held = "";

  constructor(private readonly stream: NodeJS.WritableStream) {}

  step(step: StepView): void {
    const shown = this.shown(step.id);
    if (hasEnded(step)) {
      this.output(shown, shown.lines.flush());
      this.steps.delete(step.id);
    }
    const name = shown.named && !hasEnded(step) ? "" : `: ${step.name}`;
    shown.named = true;
    this.line(`${shown.label} ${printable(standingOf(step) + name)}`);
    if (step.error) this.line(`${shown.label} error: ${printable(step.error)}`);
  }

  log(stepId: string, text: string): void {
    const shown = this.shown(stepId);
    this.output(shown, shown.lines.add(text));
  }

  write(text: string | Buffer, stream: NodeJS.WritableStream): void {
    this.flush();
    stream.write(text);
  }

  close(): void {
    for (const shown of this.steps.values()) this.output(shown, shown.lines.flush());
    this.flush();
  }

  private shown(id: string): Shown {
    const shown = this.steps.get(id) ?? { label: `#${++this.count}`, lines: new Lines(), named: false };
    this.steps.set(id, shown);
    return shown;
  }

  private output({ label }: Shown, lines: readonly string[]): void {
    for (const line of lines) this.line(`${label} | ${line.split("\t").map(printable).join("\t")}`);
  }

  /** The lines of one batch of events go out in one write. */
  private line(line: string): void {
    if (this.held === "") queueMicrotask(() => this.flush());
    this.held += `${line}\n`;
  }

  private flush(): void {
    if (this.held !== "") this.stream.write(this.held);
    this.held = "";
  }
}

import { NEWLINE, newlinesIn } from "../lines.js";
import type { Hunk } from "./hunks.js";

/** Whole lines. What one hunk has written, context included, no other may match. */
interface Run {
  readonly data: Buffer;
  readonly lines: number;
  readonly isPatched: boolean;
}

/** A place in a run, by bytes and by lines. */
interface Spot {
  readonly offset: number;
  readonly line: number;
}

/** A file that takes hunks as it does from `git apply`: exactly, at the nearest line where each fits. */
export class PatchedText {
  private readonly runs: Run[];
  private lines: number;
  size: number;

  constructor(data: Buffer) {
    [this.lines, this.size] = [linesIn(data), data.length];
    this.runs = [{ data, lines: this.lines, isPatched: false }];
  }

  get chunks(): Buffer[] {
    return this.runs.map(({ data }) => data);
  }

  /** Returns whether the hunk fits anywhere. */
  apply(hunk: Hunk): boolean {
    const found = this.find(hunk);
    if (!found) return false;
    const { index, offset, line } = found;
    const { data, lines } = this.runs[index] as Run;
    const parts = [
      { data: data.subarray(0, offset), lines: line, isPatched: false },
      { data: hunk.after, lines: hunk.newLines, isPatched: true },
      { data: data.subarray(offset + hunk.before.length), lines: lines - line - hunk.oldLines, isPatched: false },
    ];
    this.runs.splice(index, 1, ...parts);
    this.lines += hunk.newLines - hunk.oldLines;
    this.size += hunk.after.length - hunk.before.length;
    return true;
  }

  private find(hunk: Hunk): (Spot & { index: number }) | undefined {
    const { before, oldLines } = hunk;
    // A hunk at line 1 has to start the file, and one with no context after it has to end the file.
    const [starts, ends] = [hunk.oldStart <= 1, !hunk.endsWithContext || before.at(-1) !== NEWLINE];
    const wanted = starts ? 0 : ends ? this.lines - oldLines : Math.min(Math.max(0, hunk.newStart - 1), this.lines);
    if (starts && ends && before.length !== this.size) return undefined;
    let best: (Spot & { index: number; distance: number }) | undefined;
    // From the end, where the next hunk of a sorted patch is. Of two places that are as near, the later one wins.
    for (let index = this.runs.length - 1, first = this.lines; index >= 0; index--) {
      const run = this.runs[index] as Run;
      first -= run.lines;
      for (const spot of run.isPatched ? [] : nearest(run, before, wanted - first)) {
        const distance = Math.abs(first + spot.line - wanted);
        if (ends && spot.offset + before.length !== run.data.length) continue;
        if (distance < (best?.distance ?? (starts || ends ? 1 : Infinity))) best = { ...spot, index, distance };
      }
      if (best && best.distance <= wanted - first) break;
    }
    return best;
  }
}

/** The nearest places on either side of a line where `text` stands, the later one first. */
function nearest({ data, lines }: Run, text: Buffer, wanted: number): Spot[] {
  const line = Math.min(Math.max(0, wanted), lines);
  let offset = 0;
  for (let passed = 0; passed < line; passed++) offset = data.indexOf(NEWLINE, offset) + 1 || data.length;
  const standsAt = (at: number): boolean => text.equals(data.subarray(at, at + text.length));
  if (standsAt(offset)) return [{ offset, line }];
  const needle = Buffer.concat([Buffer.of(NEWLINE), text]);
  const [later, earlier] = [
    data.indexOf(needle, offset) + 1,
    offset > 0 ? data.lastIndexOf(needle, offset - 1) + 1 : 0,
  ];
  const spots: Spot[] = [];
  if (later > 0) spots.push({ offset: later, line: line + linesIn(data.subarray(offset, later)) });
  if (earlier > 0 || standsAt(0)) spots.push({ offset: earlier, line: line - linesIn(data.subarray(earlier, offset)) });
  return spots;
}

function linesIn(data: Buffer): number {
  return newlinesIn(data) + (data.length === 0 || data.at(-1) === NEWLINE ? 0 : 1);
}

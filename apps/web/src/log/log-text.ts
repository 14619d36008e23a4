import { plainText, STYLE } from "./ansi.js";

/** A longer line goes on in the next row, so that no row is slow to draw. */
export const LONGEST_ROW = 2000;

/** Room for an escape sequence, which the end of a row must not cut. */
const LONGEST_ESCAPE = 40;

/** Blocks are this small so that finding a row in one is quick, and needs no index of rows. */
const BLOCK_ROWS = 256;

export interface Row {
  readonly text: string;
  /** From 1. The rows of a long line have the same number. */
  readonly line: number;
  readonly continues: boolean;
}

interface Block {
  readonly text: string;
  readonly line: number;
  readonly continues: boolean;
}

/** A log as rows. It takes little more memory than its text, however many lines that has. */
export class LogText {
  /** Each has exactly BLOCK_ROWS rows. */
  private readonly full: Block[] = [];
  private last: Block = { text: "", line: 1, continues: false };
  private lastRows = 0;

  get length(): number {
    return this.full.length * BLOCK_ROWS + this.lastRows;
  }

  append(more: string): void {
    const text = this.last.text + more;
    let { line } = this.last;
    let [start, rows] = [0, 0];
    for (const end of rowEnds(text)) {
      const endsLine = text[end - 1] === "\n";
      if (endsLine) line++;
      // A row that may still grow stays in the last block.
      if (++rows < BLOCK_ROWS || (!endsLine && end === text.length)) continue;
      this.full.push({ ...this.last, text: text.slice(start, end) });
      [start, rows] = [end, 0];
      this.last = { text: "", line, continues: !endsLine };
    }
    this.last = { ...this.last, text: text.slice(start) };
    this.lastRows = rows;
  }

  rows(from: number, to: number): Row[] {
    const first = Math.floor(from / BLOCK_ROWS);
    const rows: Row[] = [];
    for (let at = first; at * BLOCK_ROWS < Math.min(to, this.length); at++) rows.push(...rowsOf(this.block(at)));
    return rows.slice(from - first * BLOCK_ROWS, to - first * BLOCK_ROWS);
  }

  rowOfLine(line: number): number | undefined {
    const startsBefore = (block: Block): boolean => block.line < line || (block.line === line && !block.continues);
    const at = [...this.full, this.last].findLastIndex(startsBefore);
    const within = at < 0 ? -1 : rowsOf(this.block(at)).findIndex((row) => row.line === line);
    return within < 0 ? undefined : at * BLOCK_ROWS + within;
  }

  /** The nearest row that shows the words, in any case, from row `from` on and round the end. */
  find(words: string, from: number, backwards: boolean): number | undefined {
    const perhaps = new RegExp(Array.from(words, literal).join(`(?:${STYLE.source})*`), "i");
    const wanted = words.toLowerCase();
    const blocks = this.full.length + 1;
    const start = (from + this.length) % Math.max(1, this.length);
    for (let turn = 0; turn <= blocks; turn++) {
      const at = (Math.floor(start / BLOCK_ROWS) + (backwards ? blocks - turn : turn)) % blocks;
      if (!perhaps.test(this.block(at).text)) continue;
      const found = rowsOf(this.block(at))
        .flatMap(({ text }, row) => (plainText(text).toLowerCase().includes(wanted) ? [at * BLOCK_ROWS + row] : []))
        .filter((row) => turn > 0 || (backwards ? row <= start : row >= start));
      if (found.length > 0) return found.at(backwards ? -1 : 0);
    }
    return undefined;
  }

  pieces(): string[] {
    return [...this.full, this.last].map(({ text }) => text);
  }

  private block(at: number): Block {
    return this.full[at] ?? this.last;
  }
}

/** The pattern that matches this text. */
export function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

function rowsOf({ text, line, continues }: Block): Row[] {
  let start = 0;
  return Array.from(rowEnds(text), (end) => {
    const endsLine = text[end - 1] === "\n";
    const row = { text: text.slice(start, endsLine ? end - 1 : end), line, continues };
    [start, line, continues] = [end, endsLine ? line + 1 : line, !endsLine];
    return row;
  });
}

/** Where each row ends, past its newline if it has one. Text that follows a row never moves its end. */
function* rowEnds(text: string): Generator<number> {
  for (let start = 0, lineEnd = 0; start < text.length;) {
    if (start >= lineEnd) lineEnd = text.indexOf("\n", start) + 1 || text.length;
    start = lineEnd - start <= LONGEST_ROW ? lineEnd : breakBefore(text, start + LONGEST_ROW - 1);
    yield start;
  }
}

function breakBefore(text: string, limit: number): number {
  const escape = text.slice(limit - LONGEST_ESCAPE, limit).lastIndexOf("\x1b");
  if (escape >= 0) return limit - LONGEST_ESCAPE + escape;
  const splitsPair = (text.codePointAt(limit - 1) ?? 0) > 0xffff;
  return splitsPair ? limit - 1 : limit;
}

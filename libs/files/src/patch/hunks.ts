import { Gatherer, NEWLINE } from "../lines.js";
import { LARGEST_PATCHED, type PatchLines } from "./patch-lines.js";

export interface HunkHeader {
  readonly text: string;
  readonly oldStart: number;
  readonly oldLines: number;
  readonly newStart: number;
  readonly newLines: number;
}

export interface Hunk extends HunkHeader {
  readonly before: Buffer;
  readonly after: Buffer;
  readonly endsWithContext: boolean;
}

type Sign = " " | "-" | "+";

/** The header of the hunk that starts on the current line, if one does. */
export function hunkHeader(lines: PatchLines): HunkHeader | undefined {
  if (!lines.text.startsWith("@@ -")) return undefined;
  const found = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@/.exec(lines.text);
  if (!found) throw lines.corrupt("a hunk's header is malformed");
  const [oldStart, oldLines, newStart, newLines] = found.slice(1).map((digits) => Number(digits ?? 1));
  return { text: found[0], oldStart, oldLines, newStart, newLines } as HunkHeader;
}

/** Reads a hunk, and gives its lines in pieces of bounded size. */
export async function* hunkPieces(lines: PatchLines, header: HunkHeader): AsyncGenerator<readonly [Sign, Buffer]> {
  await lines.take();
  let { oldLines, newLines } = header;
  while (oldLines > 0 || newLines > 0) {
    // Editors and mailers strip the space from an empty line of context.
    const isBare = lines.piece[0] === NEWLINE;
    const sign = isBare ? " " : lines.piece.toString("latin1", 0, 1);
    if (sign !== "+") oldLines--;
    if (sign !== "-") newLines--;
    if ((sign !== " " && sign !== "-" && sign !== "+") || oldLines < 0 || newLines < 0) {
      throw lines.corrupt(`the hunk ${header.text} does not have the lines that it counts`);
    }
    let piece = lines.piece.subarray(isBare ? 0 : 1);
    for (; !lines.endsLine; piece = lines.piece) {
      if (lines.atEnd) throw lines.corrupt("its last line has no newline");
      yield [sign, piece];
      await lines.nextPiece();
    }
    await lines.nextPiece();
    const lacksNewline = lines.piece.toString("latin1", 0, 2) === "\\ ";
    if (lacksNewline) await lines.take();
    yield [sign, lacksNewline ? piece.subarray(0, -1) : piece];
  }
}

export async function readHunk(lines: PatchLines, header: HunkHeader): Promise<Hunk> {
  const [before, after] = [new Gatherer(), new Gatherer()];
  let [endsWithContext, changes] = [false, false];
  for await (const [sign, piece] of hunkPieces(lines, header)) {
    if (sign !== "+") before.add(piece);
    if (sign !== "-") after.add(piece);
    endsWithContext = sign === " ";
    changes ||= sign !== " ";
    if (Math.max(before.length, after.length) > LARGEST_PATCHED) {
      throw lines.corrupt(`a hunk is larger than ${LARGEST_PATCHED} bytes`);
    }
  }
  if (!changes) throw lines.corrupt(`the hunk ${header.text} changes nothing`);
  return { ...header, before: before.take(), after: after.take(), endsWithContext };
}

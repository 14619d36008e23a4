/** A NUL has one place: a volume puts it before a name that starts with `.wh.`. */
const BAD_PATH = /(^|\/)\.{0,2}(\/|$)|[^/]\0|\0(?!\.wh\.)/;

/**
 * Whether a row of a layer's index has the right form, and a path inside the layer. It is checked by hand, because a
 * schema would take longer than all else for it.
 */
export function isSoundRow(row: unknown, packs: number): boolean {
  if (!Array.isArray(row)) return false;
  const [path, type, meta, body] = row as unknown[];
  if (typeof path !== "string" || (path === "" ? type !== "directory" : BAD_PATH.test(path))) return false;
  if (type === "whiteout") return true;
  if (!Array.isArray(meta) || !areNumbers(meta, 0, 5)) return false;
  if (meta[5] && !Object.values(meta[5] as object).every((value) => typeof value === "string")) return false;
  if (type === "directory") return true;
  if (type === "symlink") return typeof body === "string";
  if (type === "file") return Array.isArray(body) && isSoundContent(body, packs);
  const isSpecial = type === "fifo" || type === "character" || type === "block";
  return isSpecial && (body === null || (Array.isArray(body) && areNumbers(body, 0, 2)));
}

function isSoundContent(body: readonly unknown[], packs: number): boolean {
  const [size, digest, where, frame, skip] = body;
  if (!isCount(size) || typeof digest !== "string") return false;
  return typeof where === "string" || (isCount(where) && where < packs && isCount(frame) && isCount(skip));
}

function areNumbers(cells: readonly unknown[], start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (!Number.isFinite(cells[at])) return false;
  return true;
}

function isCount(cell: unknown): cell is number {
  return Number.isSafeInteger(cell) && (cell as number) >= 0;
}

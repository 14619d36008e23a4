/* eslint-disable no-control-regex -- Control characters are this file's subject. */
import Anser from "anser";

/** A run of text in one style. Colours are CSS, and made only of names and numbers that the parser knows. */
export interface Span {
  readonly text: string;
  readonly color?: string;
  readonly background?: string;
  readonly decorations: readonly string[];
}

export const STYLE = /\x1b\[[\d;]*m/g;

/** Styles are captured. The rest are titles, links, cursor movements and stray control characters. */
const CONTROL =
  /(\x1b\[[\d;]*m)|\x1b\][^\x07\x1b]*(?:\x07|\x1b\\)?|\x1b\[[0-?]*[ -/]*[@-~]?|\x1b[ -/]*[0-~]|[\0-\x08\x0a-\x1f\x7f]/g;

/** Anser styles only what follows a sequence. This one selects the usual font, so it changes nothing. */
const SAME_STYLE = "\x1b[10m";

/** How many of the style sequences above the rows are heeded. */
const MOST_CARRIED = 200;

/** What a terminal would be left showing of a row, with its styles. A carriage return starts the row again. */
function settled(row: string): string {
  const drafts = row.split("\r").map((draft) => draft.replace(CONTROL, "$1"));
  const last = drafts.findLastIndex((draft) => draft.replace(STYLE, "") !== "");
  return drafts.map((draft, at) => (at === last ? draft : stylesIn(draft))).join("");
}

const stylesIn = (text: string): string => text.match(STYLE)?.join("") ?? "";

export function plainText(row: string): string {
  return settled(row).replace(STYLE, "");
}

/** Styles consecutive rows. `before` is the text that leads up to them, whose styles may still hold. */
export function styleRows(rows: readonly string[], before: string): Span[][] {
  const parser = new Anser();
  const parse = (text: string): Anser.AnserJsonEntry[] =>
    parser.ansiToJson(SAME_STYLE + text, { use_classes: true, remove_empty: true });
  parse(before.match(STYLE)?.slice(-MOST_CARRIED).join("") ?? "");
  return rows.map((row) =>
    parse(settled(row)).map(({ content, fg, bg, fg_truecolor, bg_truecolor, decorations }) => ({
      text: content,
      color: colourOf(fg, fg_truecolor),
      background: colourOf(bg, bg_truecolor),
      decorations,
    })),
  );
}

/** The first 16 colours are the theme's. The others are a cube of 6 by 6 by 6, and then 24 greys. */
function colourOf(name: string | null, exact: string | null): string | undefined {
  if (!name) return undefined;
  if (exact) return `rgb(${exact})`;
  if (!name.startsWith("ansi-palette-")) return `var(--${name})`;
  const index = Number(name.slice("ansi-palette-".length)) - 16;
  const level = (place: number): number => {
    const step = Math.floor(index / place) % 6;
    return index >= 216 ? 8 + 10 * (index - 216) : step && 55 + 40 * step;
  };
  return `rgb(${[36, 6, 1].map(level).join(", ")})`;
}

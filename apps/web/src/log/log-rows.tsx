import type { ComponentChildren, VNode } from "preact";
import { linkWith } from "../shell/route.js";
import { hasModifier, rowsMovedBy } from "../ui/keys.js";
import { type Span, styleRows } from "./ansi.js";
import { literal } from "./log-text.js";
import type { Log } from "./use-log.js";
import { LINE_HEIGHT, type RowScroll } from "./use-row-scroll.js";

/** How far back a style is looked for that has not been reset. */
const STYLE_REACH = 500;

interface Props {
  readonly log: Log;
  readonly scroll: RowScroll;
  readonly marked: readonly (number | undefined)[];
  readonly words: string;
}

/** Only the rows in sight are in the page. They stay in place while an empty box of the log's height scrolls. */
export function LogRows({ log: { text, isNumbered }, scroll, marked, words }: Props): VNode {
  const { top, page } = scroll;
  const first = Math.floor(top);
  const rows = text.rows(first, Math.ceil(top + page));
  const before = text.rows(Math.max(0, first - STYLE_REACH), first);
  const spans = styleRows(
    rows.map((row) => row.text),
    before.map((row) => row.text).join(""),
  );
  const onKeyDown = (event: KeyboardEvent): void => {
    const moved = rowsMovedBy(event.key, Math.max(1, Math.floor(page) - 1));
    if (moved === undefined || hasModifier(event)) return;
    event.preventDefault();
    scroll.scrollTo(top + moved);
  };
  return (
    <div
      id="log"
      ref={scroll.box}
      role="log"
      aria-label="Log"
      aria-live="off"
      tabIndex={0}
      style={{ "--line": `${LINE_HEIGHT}px`, "--digits": `${Math.max(3, String(text.length).length)}ch` }}
      onScroll={scroll.onScroll}
      onWheel={scroll.onWheel}
      onKeyDown={onKeyDown}
    >
      <div style={{ height: `${scroll.contentHeight}px` }}>
        <div class="log-window" style={{ maxHeight: `${page * LINE_HEIGHT}px` }}>
          <div style={{ marginTop: `${Math.round((first - top) * LINE_HEIGHT)}px` }}>
            {rows.map(({ line, continues }, at) => (
              <div key={first + at} class={marked.includes(first + at) ? "log-row marked" : "log-row"}>
                {isNumbered && !continues ? (
                  <a
                    href={linkWith({ line: String(line) })}
                    tabIndex={-1}
                    data-line={line}
                    aria-label={`Line ${line}`}
                  />
                ) : (
                  <i />
                )}
                {spans[at]?.map((span, place) => (
                  <Styled key={place} span={span} words={words} />
                ))}
              </div>
            ))}
          </div>
        </div>
      </div>
    </div>
  );
}

function Styled({ span: { text, color, background, decorations }, words }: { span: Span; words: string }): VNode {
  // The themes' colours are made to be read on the page, and not on each other.
  const ink = background?.startsWith("var") ? "var(--log)" : color;
  return (
    <span class={decorations.map((name) => `ansi-${name}`).join(" ") || undefined} style={{ color: ink, background }}>
      {words ? withMarks(text, words) : text}
    </span>
  );
}

function withMarks(text: string, words: string): ComponentChildren {
  const pieces = text.split(new RegExp(`(${literal(words)})`, "i"));
  return pieces.map((piece, at) => (at % 2 ? <mark key={at}>{piece}</mark> : piece));
}

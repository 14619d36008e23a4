import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { clamp } from "../ui/format.js";
import { useHeight } from "../ui/hooks.js";

export const LINE_HEIGHT = 19;

/** Browsers allow no element much over 17 million pixels, and place things coarsely well before that. */
const TALLEST = 4_000_000;

export interface RowScroll {
  readonly box: RefObject<HTMLDivElement | null>;
  /** The row at the top edge, with a fraction. */
  readonly top: number;
  readonly page: number;
  readonly contentHeight: number;
  /** For rows that were put in above. */
  readonly shiftBy: (rows: number) => void;
  readonly scrollTo: (top: number) => void;
  readonly onScroll: () => void;
  readonly onWheel: (event: WheelEvent) => void;
}

/** Scrolls any number of rows. The place is kept in rows, and the bar follows it. At the end it follows new rows. */
export function useRowScroll(rows: number): RowScroll {
  const box = useRef<HTMLDivElement>(null);
  const [wanted, setWanted] = useState(Infinity);
  const page = useHeight(box) / LINE_HEIGHT;
  const lastTop = Math.max(0, rows - page);
  const top = clamp(wanted, 0, lastTop);
  const contentHeight = Math.min(TALLEST, rows * LINE_HEIGHT);
  const range = Math.max(1, contentHeight - page * LINE_HEIGHT);

  /** The position of the bar that is already accounted for. */
  const known = useRef(0);
  useLayoutEffect(() => {
    if (!box.current) return;
    const position = lastTop && (range * top) / lastTop;
    if (Math.abs(box.current.scrollTop - position) >= 1) box.current.scrollTop = position;
    known.current = box.current.scrollTop;
  }, [top, lastTop, range]);

  const scrollTo = (row: number): void => setWanted(row >= lastTop ? Infinity : Math.max(0, row));
  return {
    box,
    top,
    page,
    contentHeight,
    shiftBy: (added) => setWanted((row) => row + added),
    scrollTo,
    onScroll: () => {
      const position = box.current?.scrollTop ?? 0;
      if (position === known.current) return;
      known.current = position;
      scrollTo(position >= range - 1 ? Infinity : (lastTop * position) / range);
    },
    // On a shortened bar the wheel would skip rows.
    onWheel: (event) => {
      if (contentHeight < TALLEST || event.ctrlKey || Math.abs(event.deltaX) >= Math.abs(event.deltaY)) return;
      event.preventDefault();
      scrollTo(top + event.deltaY * ([1 / LINE_HEIGHT, 1, page][event.deltaMode] ?? 1));
    },
  };
}

import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Search } from "../ui/controls.js";
import { bytes, percent } from "../ui/format.js";
import { IconButton } from "../ui/icon.js";
import { focusOn, useKeys } from "../ui/keys.js";
import { LogRows } from "./log-rows.js";
import { type Log, MOST_BYTES, useLog } from "./use-log.js";
import { useRowScroll } from "./use-row-scroll.js";

interface Props {
  readonly job: string;
  readonly step: string;
  readonly isCached: boolean;
  /** The line that the link names. */
  readonly line: number | undefined;
}

export function LogPanel({ job, step, isCached, line }: Props): VNode {
  const [attempt, setAttempt] = useState(0);
  const log = useLog(job, step, attempt);
  const { text, isNumbered } = log;
  const scroll = useRowScroll(text.length);
  const [words, setWords] = useState("");
  const [found, setFound] = useState<number>();
  const linked = line && isNumbered ? text.rowOfLine(line) : undefined;
  const reveal = (row: number | undefined): void => {
    const isInSight = row === undefined || (row >= scroll.top && row + 1 <= scroll.top + scroll.page);
    if (!isInSight) scroll.scrollTo(row - Math.floor(scroll.page / 3));
  };
  const find = (wanted: string, from: number, backwards = false): void => {
    const row = wanted ? text.find(wanted, from, backwards) : undefined;
    setWords(wanted);
    setFound(row);
    reveal(row);
  };
  const findNext = (backwards: boolean): void => find(words, (found ?? -1) + (backwards ? -1 : 1), backwards);

  const shown = useRef({ text, isNumbered, linked: undefined as number | undefined });
  useLayoutEffect(() => {
    const old = shown.current;
    shown.current = { text, isNumbered, linked };
    if (text !== old.text) {
      // Where the whole replaces its end, the reader's place is as far from the end as it was.
      const shift = old.isNumbered && isNumbered ? 0 : text.length - old.text.length;
      scroll.shiftBy(shift);
      if (words) find(words, found === undefined ? 0 : Math.max(0, found + shift));
    }
    if (linked !== old.linked) reveal(linked);
  });
  useKeys({ f: () => focusOn("#find") });

  return (
    <div class="log">
      <div class="toolbar">
        <Search
          id="find"
          label="Find in the log"
          value={words}
          onInput={(typed) => find(typed, found ?? 0)}
          onEnter={findNext}
        />
        <IconButton icon="up" label="Previous match" onClick={() => findNext(true)} />
        <IconButton icon="down" label="Next match" onClick={() => findNext(false)} />
        <span class="log-note muted clipped">
          {words && found === undefined && <b role="status">No match · </b>}
          {describe(log, isCached)}
        </span>
        <IconButton icon="start" label="Go to the start" onClick={() => scroll.scrollTo(0)} />
        <IconButton icon="end" label="Go to the end" onClick={() => scroll.scrollTo(Infinity)} />
        <button disabled={log.phase !== "done" || log.size === 0} onClick={() => download(log, `${job}-${step}.log`)}>
          Download
        </button>
      </div>
      {log.error && (
        <p class="problem" role="alert">
          The log cannot be read: {log.error} <button onClick={() => setAttempt(attempt + 1)}>Try again</button>
        </p>
      )}
      {text.length === 0 && !log.error && <p class="log-empty muted">{WHILE_EMPTY[log.phase]}</p>}
      <LogRows log={log} scroll={scroll} marked={[found, linked]} words={words} />
    </div>
  );
}

const WHILE_EMPTY = { opening: "Loading…", live: "No output yet.", loading: "", done: "This step has no output." };

function describe({ phase, size, progress = 0, isNumbered }: Log, isCached: boolean): string {
  if (phase === "live") return `Live · ${bytes(size)}`;
  if (phase === "loading") return `Loading all of ${bytes(size)}, ${percent(progress, 1)}`;
  if (size === 0) return "";
  if (!isNumbered) return `The last ${bytes(MOST_BYTES)} of ${bytes(size)}`;
  return isCached ? `${bytes(size)} · from the run that was cached` : bytes(size);
}

function download({ text }: Log, name: string): void {
  const href = URL.createObjectURL(new Blob(text.pieces(), { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { clamp, duration } from "../ui/format.js";
import { useHeight } from "../ui/hooks.js";
import { focusOn, hasModifier, rowsMovedBy } from "../ui/keys.js";
import { ROW_HEIGHT, StepRow } from "./step-row.js";
import type { Step } from "./step.js";

const SPARE_ROWS = 8;
const MOST_TICKS = 6;
const TICKS_MS = [
  10,
  20,
  50,
  100,
  200,
  500,
  ...[1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].map((s) => s * 1000),
];

interface Props {
  readonly steps: readonly Step[];
  readonly span: readonly [start: number, end: number];
  readonly critical: ReadonlySet<string>;
  readonly reasons: ReadonlyMap<string, string | undefined>;
  readonly selected: Step | undefined;
  readonly onSelect: (id: string) => void;
  readonly onMove: (rows: number) => void;
}

/** Only the rows in sight are in the page. */
export function Timeline({ steps, span, critical, reasons, selected, onSelect, onMove }: Props): VNode {
  const list = useRef<HTMLDivElement>(null);
  const [scrolled, setScrolled] = useState(0);
  const height = useHeight(list);
  const [start, end] = span;
  const tick = tickFor(end - start);

  const selectedAt = selected ? steps.indexOf(selected) : -1;
  useLayoutEffect(() => {
    if (selectedAt < 0 || height === 0 || !list.current) return;
    const top = selectedAt * ROW_HEIGHT;
    // Its neighbour below is brought into sight too.
    list.current.scrollTop = clamp(list.current.scrollTop, top + 2 * ROW_HEIGHT - height, top);
    setScrolled(list.current.scrollTop);
  }, [selectedAt, height]);

  const page = Math.ceil(height / ROW_HEIGHT);
  const first = Math.max(0, Math.min(Math.floor(scrolled / ROW_HEIGHT), steps.length - page) - SPARE_ROWS);
  const inSight = steps.slice(first, first + page + 2 * SPARE_ROWS);
  const onKeyDown = (event: KeyboardEvent): void => {
    const rows = rowsMovedBy(event.key, page - 1);
    if (hasModifier(event) || (rows === undefined && event.key !== "Enter")) return;
    event.preventDefault();
    if (rows === undefined && selected) focusOn("#log");
    else onMove(rows ?? 0);
  };

  return (
    <div class="timeline" style={{ "--tick": `${(100 * tick) / (end - start)}%`, "--row": `${ROW_HEIGHT}px` }}>
      <div class="timeline-head" aria-hidden="true">
        <div class="step">
          <span>Step</span>
          <span class="reason">Why it ran</span>
          <span class="outcome">Outcome</span>
          <span class="worker">Worker</span>
          <span class="number">Time</span>
          <span class="axis">
            {Array.from({ length: Math.ceil((end - start) / tick - 0.5) }, (_, at) => (
              <span key={at}>{duration(at * tick)}</span>
            ))}
          </span>
        </div>
      </div>
      <div
        id="steps"
        ref={list}
        role="listbox"
        aria-label="Steps"
        aria-activedescendant={selected && inSight.includes(selected) ? `step-${selected.id}` : undefined}
        tabIndex={0}
        onScroll={({ currentTarget }) => setScrolled(currentTarget.scrollTop)}
        onKeyDown={onKeyDown}
      >
        <div style={{ height: `${steps.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}>
          {inSight.map((step, at) => (
            <StepRow
              key={step.id}
              step={step}
              reason={reasons.get(step.id)}
              place={[first + at + 1, steps.length]}
              span={span}
              isCritical={critical.has(step.id)}
              isSelected={step === selected}
              onSelect={onSelect}
            />
          ))}
        </div>
      </div>
    </div>
  );
}

function tickFor(spanMs: number): number {
  const least = spanMs / MOST_TICKS;
  return TICKS_MS.find((tick) => tick >= least) ?? Math.ceil(least / 3_600_000) * 3_600_000;
}

import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { capitalised } from "../ui/format.js";

interface Day {
  readonly date: string;
  /** Each is named after its tone. */
  readonly parts: Readonly<Record<string, number>>;
}

interface Props {
  readonly title: string;
  readonly days: readonly Day[];
  readonly format: (value: number) => string;
}

const MOST_LABELS = 7;

/** Stacked columns. The legend has the figures of the day under the pointer, or else of the last. */
export function DayChart({ title, days, format }: Props): VNode {
  const [pointedAt, setPointedAt] = useState<string>();
  const shown = days.find(({ date }) => date === pointedAt) ?? days.at(-1);
  const highest = Math.max(1, ...days.map(({ parts }) => Object.values(parts).reduce((sum, part) => sum + part, 0)));
  const stride = Math.ceil(days.length / MOST_LABELS);
  const describe = ({ date, parts }: Day): string =>
    [nameOf(date), ...Object.entries(parts).map(([name, value]) => `${format(value)} ${name}`)].join(", ");
  return (
    <section class="card chart" aria-label={title}>
      <header class="toolbar">
        <h2>{title}</h2>
        <span class="muted">{shown && nameOf(shown.date)}</span>
        {Object.entries(shown?.parts ?? {}).map(([name, value]) => (
          <span key={name}>
            <i class={`swatch tone-${name}`} /> {capitalised(name)} <b>{format(value)}</b>
          </span>
        ))}
      </header>
      <div class="plot" onPointerLeave={() => setPointedAt(undefined)}>
        <span class="scale">{format(highest)}</span>
        {days.map((day, at) => (
          <div key={day.date} role="img" aria-label={describe(day)} onPointerEnter={() => setPointedAt(day.date)}>
            {Object.entries(day.parts).map(([name, value]) => (
              <i key={name} class={`tone-${name}`} style={{ height: `${(100 * value) / highest}%` }} />
            ))}
            {(days.length - 1 - at) % stride === 0 && <span>{nameOf(day.date)}</span>}
          </div>
        ))}
      </div>
    </section>
  );
}

function nameOf(date: string): string {
  return new Date(date).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
}

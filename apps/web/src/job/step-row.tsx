import type { VNode } from "preact";
import { capitalised, clamp, duration } from "../ui/format.js";
import { Icon } from "../ui/icon.js";
import { runTimeOf, type Step } from "./step.js";

export const ROW_HEIGHT = 28;

interface Props {
  readonly step: Step;
  readonly reason: string | undefined;
  readonly place: readonly [position: number, of: number];
  readonly span: readonly [start: number, end: number];
  readonly isCritical: boolean;
  readonly isSelected: boolean;
  readonly onSelect: (id: string) => void;
}

export function StepRow({ step, reason, place, span: [start, end], isCritical, isSelected, onSelect }: Props): VNode {
  const { id, name, look, worker, savedMs, queuedAt, startedAt, finishedAt = end } = step;
  const share = (time: number): number => clamp((100 * (time - start)) / (end - start), 0, 100);
  const bar = (from: number, to: number): Record<string, string> => ({
    left: `${share(from)}%`,
    width: `${Math.max(0, share(to) - share(from))}%`,
  });
  const saved = savedMs ? `Saved ${duration(savedMs)}` : undefined;
  const ran = runTimeOf(step, end);
  return (
    <div
      id={`step-${id}`}
      class={`step tone-${look}${isCritical ? " critical" : ""}`}
      role="option"
      aria-selected={isSelected}
      aria-posinset={place[0]}
      aria-setsize={place[1]}
      onClick={() => onSelect(id)}
    >
      <span class="step-name">
        <Icon name={look} />
        <code class="clipped" title={name}>
          {name}
        </code>
        {isCritical && (
          <span role="img" aria-label="On the critical path" title="On the critical path">
            <Icon name="critical" />
          </span>
        )}
      </span>
      <span class="reason clipped" title={reason}>
        {reason ?? <span class="saved">{saved}</span>}
      </span>
      <span class="outcome">{capitalised(look)}</span>
      <span class="worker clipped" title={worker ?? undefined}>
        {worker}
      </span>
      <span class="number">{ran !== undefined && duration(ran)}</span>
      <span class="track">
        {queuedAt !== undefined && <i class="wait" style={bar(queuedAt, startedAt ?? finishedAt)} />}
        {startedAt !== undefined && <i class="bar" style={bar(startedAt, finishedAt)} />}
      </span>
    </div>
  );
}

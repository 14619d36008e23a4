import type { ComponentChildren, VNode } from "preact";
import { ago, capitalised } from "./format.js";
import { useNow } from "./hooks.js";
import { Icon, type IconName } from "./icon.js";

/** Colour is never the only sign: each has its own shape and word. */
export function Badge({ look }: { look: IconName }): VNode {
  return (
    <span class={`badge tone-${look}`}>
      <Icon name={look} />
      <span>{capitalised(look)}</span>
    </span>
  );
}

export function Ago({ time }: { time: string }): VNode {
  const now = useNow(15_000);
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {ago(now - Date.parse(time))}
    </time>
  );
}

/** One term of a `dl`. It is left out if there is nothing to say. */
export function Fact({ name, children }: { name: string; children: ComponentChildren }): VNode | null {
  if (!children) return null;
  return (
    <div>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}

export function Tile({ name, value, note }: { name: string; value: string; note: string }): VNode {
  return (
    <div class="card">
      <dt>{name}</dt>
      <dd class="figure">{value}</dd>
      <dd class="muted">{note}</dd>
    </div>
  );
}

/** Parts of a whole. The text beside it has to say the same. */
export function Meter({ parts, whole }: { parts: Partial<Record<IconName, number>>; whole: number }): VNode {
  return (
    <span class="meter" aria-hidden="true">
      {Object.entries(parts).map(
        ([look, part]) =>
          part > 0 && <span key={look} class={`tone-${look}`} style={{ width: `${(100 * part) / whole}%` }} />,
      )}
    </span>
  );
}

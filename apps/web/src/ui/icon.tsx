import type { VNode } from "preact";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5";

const PATHS = {
  queued: `${RING}M8 4.75V8l2 1.5`,
  running: "M8 1.75A6.25 6.25 0 1 1 1.75 8",
  succeeded: `${RING}M5.25 8.25l2 2 3.5-4`,
  failed: `${RING}M5.75 5.75l4.5 4.5m0-4.5-4.5 4.5`,
  cancelled: `${RING}M3.75 12.25l8.5-8.5`,
  executed: `${RING}M6.75 5.75v4.5L10.25 8z`,
  cached: "M9 1.75 3.25 9H7.5L7 14.25 12.75 7H8.5z",
  shared: "M2 3.5h2.5L9 8h5M2 12.5h2.5L9 8m2.5-2.5L14 8l-2.5 2.5",
  critical: "M8 2.5 13.5 8 8 13.5 2.5 8z",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9m3.25 7.75L14 14",
  link: "M6 10l4-4M7 4l1-1a3.5 3.5 0 0 1 5 5l-1 1M9 12l-1 1a3.5 3.5 0 0 1-5-5l1-1",
  theme: `${RING}v12.5M8 5l4-1.5M8 8l6-2M8 11l6-2`,
  keys: "M1.75 4h12.5v8H1.75zM4.5 6.5h.01M7 6.5h.01M9.25 6.5h.01M11.5 6.5h.01M5.5 9.5h5",
  close: "M4 4l8 8m0-8-8 8",
  up: "M4 10l4-4 4 4",
  down: "M4 6l4 4 4-4",
  start: "M3.5 2.5h9M8 13.5v-8m-3.25 3L8 5.25l3.25 3.25",
  end: "M3.5 13.5h9M8 2.5v8m-3.25-3L8 10.75l3.25-3.25",
  expand: "M9.5 2.5h4v4m0-4L9.5 6.5M6.5 13.5h-4v-4m0 4 4-4",
  leave: "M6.5 2.5h-4v11h4M6.5 8H14m-3-3 3 3-3 3",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface ButtonProps {
  readonly icon: IconName;
  readonly label: string;
  readonly pressed?: boolean;
  readonly onClick: () => void;
}

export function IconButton({ icon, label, pressed, onClick }: ButtonProps): VNode {
  return (
    <button type="button" class="quiet" aria-label={label} title={label} aria-pressed={pressed} onClick={onClick}>
      <Icon name={icon} />
    </button>
  );
}

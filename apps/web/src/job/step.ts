export const STEP_FIELDS =
  "id key name kind state outcome worker durationMs savedMs error queuedAt startedAt finishedAt waitedFor";

export const LOOKS = ["running", "queued", "failed", "executed", "shared", "cached", "cancelled"] as const;

/** A step's outcome, or its state if it has none. */
export type Look = (typeof LOOKS)[number];

interface Facts {
  readonly id: string;
  readonly key: string;
  readonly name: string;
  readonly kind: string;
  readonly worker: string | null;
  readonly durationMs: number | null;
  readonly savedMs: number | null;
  readonly error: string | null;
  readonly waitedFor: readonly string[];
}

type Moment = "queuedAt" | "startedAt" | "finishedAt";

export type SentStep = Facts &
  Readonly<Record<Moment, string | null>> & { readonly state: string; readonly outcome: string | null };

export type Step = Facts & Readonly<Partial<Record<Moment, number>>> & { readonly look: Look };

export function stepOf({ state, outcome, queuedAt, startedAt, finishedAt, ...facts }: SentStep): Step {
  const time = (text: string | null): number | undefined => (text ? Date.parse(text) : undefined);
  const look = (outcome ?? state).toLowerCase() as Look;
  return { ...facts, look, queuedAt: time(queuedAt), startedAt: time(startedAt), finishedAt: time(finishedAt) };
}

/** How long it has run, where `end` is now or the end of its job. */
export function runTimeOf({ look, durationMs, startedAt, finishedAt }: Step, end: number): number | undefined {
  if (look === "cached") return undefined;
  return durationMs ?? (startedAt === undefined ? undefined : Math.max(0, (finishedAt ?? end) - startedAt));
}

/** The time that the timeline covers: from the first step until the last has ended, or else until `end`. */
export function spanOf(steps: readonly Step[], end: number): [start: number, end: number] {
  const start = steps.reduce((first, { queuedAt = first }) => Math.min(first, queuedAt), end);
  return [start, steps.reduce((last, { finishedAt = end }) => Math.max(last, finishedAt), start + 1)];
}

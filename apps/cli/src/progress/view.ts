import type { StepView } from "#protocol";
import { formatDuration } from "../output.js";

/** One way to show a job as it goes. */
export interface View {
  step(step: StepView): void;
  log(stepId: string, text: string): void;
  /** Text that is not a step's, and that stays. */
  write(text: string | Buffer, stream: NodeJS.WritableStream): void;
  /** Writes what is still held back. */
  close(): void;
}

export function hasEnded({ state }: StepView): boolean {
  return state === "DONE" || state === "CANCELLED";
}

/** Such as "executed in 1.2s on worker-1". */
export function standingOf({ state, outcome, durationMs, worker }: StepView): string {
  const time = durationMs === undefined || outcome === "CACHED" ? "" : ` in ${formatDuration(durationMs)}`;
  return `${(outcome ?? state).toLowerCase()}${time}${worker ? ` on ${worker}` : ""}`;
}

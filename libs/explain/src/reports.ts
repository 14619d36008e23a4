import { setTimeout as pause } from "node:timers/promises";
import type { TeamId } from "#pipeline";
import type { StepView } from "#protocol";
import { type Backing, readReasons } from "./history.js";
import { needsReason, type Report, reportOf } from "./report.js";

/** How long a reader waits for a gateway that is still explaining steps that have ended. */
const PATIENCE_MS = 10_000;
const FIRST_PAUSE_MS = 10;

export async function readReport(
  backing: Backing,
  { team, id }: { readonly team: TeamId; readonly id: string },
  steps: readonly StepView[],
): Promise<Report> {
  const ended = steps.filter((step) => needsReason(step) && step.state === "DONE" && step.kind !== "service");
  for (let waited = 0, ms = FIRST_PAUSE_MS; ; waited += ms, ms = Math.min(2 * ms, 500)) {
    const { reasons, isBusy } = await readReasons(backing, team, id);
    if (!isBusy || waited >= PATIENCE_MS || ended.every(({ key }) => reasons.has(key))) return reportOf(steps, reasons);
    await pause(ms);
  }
}

import type { InputChange } from "#explain";
import { isFinal, type JobStatus } from "#protocol";
import { formatDuration } from "./output.js";

const DETAILED_CAUSES = 5;
const LISTED_CAUSES = 20;
const LISTED_CHANGES = 10;
const LISTED_STEPS = 5;
const LONGEST_NAME = 100;

type Change = { readonly [K in keyof InputChange]: InputChange[K] | (undefined extends InputChange[K] ? null : never) };

interface Reason {
  readonly cause: string;
  readonly summary: string;
  readonly changes: readonly Change[];
  readonly changeCount: number;
  readonly comparedWith: { readonly jobId: string; readonly scope: string | null; readonly at: string } | null;
  readonly rootStepId: string;
}

interface Step {
  readonly id: string;
  readonly name: string;
  readonly outcome: string | null;
  readonly durationMs: number | null;
  readonly missReason: Reason | null;
}

interface RootCause {
  readonly reason: Reason;
  readonly rootStepIds: readonly string[];
  readonly stepCount: number;
  readonly durationMs: number;
}

export interface ExplainedJob {
  readonly id: string;
  readonly status: JobStatus;
  readonly missCauses: readonly RootCause[];
  readonly steps: readonly Step[];
}

/** The lines for people: the root causes, and then the costliest ones in detail. */
export function explanationOf({ id, status, missCauses: causes, steps }: ExplainedJob): string[] {
  const missed = steps.filter(({ outcome }) => outcome !== "CACHED");
  const title = `Job ${id}${isFinal(status) ? "" : ", so far"}`;
  if (steps.length === 0) return [`${title}: it has no steps.`];
  if (missed.length === 0) return [`${title}: nothing ran, and ${count(steps.length, "step")} came from the cache.`];

  const lines = [`${title}: ${missed.length} of ${count(steps.length, "step")} missed the cache.`];
  const listed = causes.slice(0, LISTED_CAUSES);
  const rows = listed.map(({ stepCount, durationMs }, at) => [
    `${at + 1}.`,
    formatDuration(durationMs),
    count(stepCount, "step"),
  ]);
  if (listed.length > 0) lines.push("", ...aligned(rows).map((row, at) => `${row}  ${listed[at]?.reason.summary}`));
  lines.push(...rest(causes.length - listed.length, "cause"));
  const unknown = missed.filter(({ missReason }) => !missReason).length;
  if (unknown > 0) lines.push("", `No reason is kept for ${count(unknown, "step")}.`);
  return lines.concat(causes.slice(0, DETAILED_CAUSES).flatMap((cause, at) => detailsOf(cause, at + 1, missed)));
}

function detailsOf({ reason, rootStepIds }: RootCause, number: number, steps: readonly Step[]): string[] {
  const { summary, comparedWith: earlier, changes, changeCount } = reason;
  const roots = new Set(rootStepIds);
  const scope = earlier?.scope ? ` in the scope ${earlier.scope}` : "";
  const body = [
    ...(earlier ? [`Compared with job ${earlier.jobId}${scope}, of ${earlier.at.replace(/\.\d+/, "")}`] : []),
    ...changes.slice(0, LISTED_CHANGES).map((change) => `  ${spellChange(change)}`),
    ...rest(changeCount - LISTED_CHANGES, "change"),
    ...stepsUnder(
      "It began at",
      steps.filter(({ id }) => roots.has(id)),
    ),
    ...stepsUnder(
      "That made these run",
      steps.filter(({ id, missReason }) => !roots.has(id) && roots.has(missReason?.rootStepId ?? "")),
    ),
  ];
  return ["", `${number}. ${summary}`, ...body.map((line) => `   ${line}`)];
}

function spellChange({ input, name, change, aspect, before, after, within }: Change): string {
  const values = [before, after].flatMap((value) => (typeof value === "string" ? JSON.stringify(value) : []));
  const notes = [aspect, within && `in ${cut(within)}`].filter(Boolean).join("; ");
  const subject = [input === "FILE" ? "" : input.toLowerCase(), name, notes && `(${notes})`].filter(Boolean).join(" ");
  return `${change.toLowerCase().padEnd(7)}  ${subject}${values.length > 0 ? `: ${values.join(" -> ")}` : ""}`;
}

/** The slowest first. */
function stepsUnder(heading: string, steps: readonly Step[]): string[] {
  if (steps.length === 0) return [];
  const listed = steps.toSorted((a, b) => (b.durationMs ?? 0) - (a.durationMs ?? 0)).slice(0, LISTED_STEPS);
  const times = aligned(listed.map(({ durationMs }) => [durationMs === null ? "-" : formatDuration(durationMs)]));
  const lines = listed.map(({ name, outcome, missReason }, at) => {
    const isSpecial = missReason && missReason.cause !== "PARENT_RAN" && missReason.rootStepId !== listed[at]?.id;
    const notes = [outcome !== "EXECUTED" && outcome?.toLowerCase(), isSpecial && missReason.summary].filter(Boolean);
    return `  ${times[at]}  ${cut(name)}${notes.length > 0 ? ` (${notes.join("; ")})` : ""}`;
  });
  return [heading, ...lines, ...rest(steps.length - listed.length, "step")];
}

function aligned(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) => row.map((cell, column) => cell.padStart(widthOf(column))).join("  "));
}

function rest(left: number, noun: string): string[] {
  return left > 0 ? [`  and ${count(left, `more ${noun}`)}`] : [];
}

function cut(name: string): string {
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1).toWellFormed()}…` : name;
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

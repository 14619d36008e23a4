import type { Difference } from "./differences.js";
import { CAUSES, type InputChange, type InputKind, LISTED_CHANGES, type Verdict } from "./reason.js";

const NAMED = 3;
const LONGEST_PART = 80;
const ORDER = Object.keys(CAUSES);

const NOUNS: Readonly<Record<InputKind, string>> = {
  PLATFORM: "platform",
  IMAGE: "image",
  COMMIT: "commit of",
  MODULE: "module's",
  SERVICE: "service",
  STEP: "earlier step",
  COMMAND: "command",
  FILE: "file",
  SECRET: "secret",
  VARIABLE: "variable",
  MOUNT: "mount",
  USER: "user",
  WORKDIR: "working directory",
  ARGUMENT: "argument",
  SCOPE: "scope",
};

const VERBS = { ADDED: "was added", REMOVED: "was removed", CHANGED: "changed" } as const;

/** Names the first cause among one or more differences. */
export function verdictOf(differences: readonly Difference[]): Verdict {
  const sorted = differences.toSorted((a, b) => ORDER.indexOf(a.input) - ORDER.indexOf(b.input));
  const { input } = sorted[0] as Difference;
  const countOf = (some: readonly Difference[]): number => some.reduce((sum, each) => sum + each.changeCount, 0);
  const changes = sorted.flatMap((each) => each.changes).slice(0, LISTED_CHANGES);
  const [changeCount, count] = [countOf(sorted), countOf(sorted.filter((each) => each.input === input))];
  const others = changeCount > count ? ` (and ${plural(changeCount - count, "other change")})` : "";
  const summary = sentenceOf(input, changes.slice(0, count), count) + others;
  return { cause: CAUSES[input], summary, changes, changeCount };
}

function sentenceOf(input: InputKind, changes: readonly InputChange[], count: number): string {
  const first = changes[0] as InputChange;
  const listed = changes.slice(0, NAMED).map(({ name }) => brief(name));
  const names = listed.join(", ") + (count > listed.length ? ` and ${count - listed.length} more` : "");
  if (input === "MODULE" && (count > 1 || first.input === "FILE")) return `the module's source changed: ${names}`;
  const isUniform = count === changes.length && changes.every(({ change }) => change === first.change);
  const verb = VERBS[isUniform ? first.change : "CHANGED"];
  if (count > 1) return `${plural(count, NOUNS[input].replace(" of", ""))} ${verb.replace("was", "were")}: ${names}`;
  const { aspect, before, after } = first;
  const part = aspect === undefined || aspect === "content" ? "" : `${aspect} of the `;
  const subject = `the ${part}${NOUNS[input]} ${names}`.trimEnd();
  if (before === undefined || after === undefined) return `${subject} ${verb}`;
  const [from, to] = [before, after].map((value) => brief(value.replace(/(?<=\b[0-9a-f]{12})[0-9a-f]{28,}$/, "")));
  if (input === "STEP") return `it builds on ${to} instead of ${from}`;
  if (from === to) return `${subject} changed`;
  const isRenamed = (input === "IMAGE" || input === "COMMIT") && after.startsWith(first.name);
  return `${isRenamed ? `the ${input.toLowerCase()}` : subject} changed from ${from || "none"} to ${to || "none"}`;
}

/** On one line. */
export function brief(text: string): string {
  const line = text.replace(/[\s\p{Cc}]+/gu, " ");
  return line.length > LONGEST_PART ? `${line.slice(0, LONGEST_PART - 1).toWellFormed()}…` : line;
}

export function spellDuration(ms: number): string {
  const units = { day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000 };
  const [unit, size] = Object.entries(units).find(([, each]) => ms % each === 0) ?? ["second", 1000];
  return plural(ms / size, unit);
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

import type { StepKey } from "#pipeline";
import { type Entry, type Fact, idOf, markOf, type Sheet } from "./sheet.js";

/*
 * A distance counts differences, each as about 1. The weights below say what else makes an earlier step less likely
 * to be the same step.
 */

/** The run's own scope wins even with one more difference, and then the unscoped runs. */
const UNSCOPED = 1.1;
const OTHER_SCOPE = 1.25;
const OTHER_HINT = 0.5;
/** For a step that was removed or inserted just before it. That is less than what a sibling differs by. */
const ONE_APART = 0.75;
/** More than a parent of another title, so that an inserted step does not make its successor pass for an edit. */
const OTHER_TITLE = 1.5;
/** One that the job has met already. Where it is a sibling, that only breaks a tie. */
const TAKEN_SIBLING = 0.4;
const TAKEN_ELSEWHERE = 3;
/** How alike the names of two steps in one place have to be, for the one to be an edit of the other. */
const LEAST_LIKENESS = 0.5;

/** What the running job knows so far. */
export interface Standpoint {
  readonly scope: string;
  /** The earlier step that one of the job's was compared with. For one that did not run, that is itself. */
  counterpartOf(key: StepKey): StepKey;
  isTaken(key: StepKey): boolean;
}

/** The names under which the history lists a sheet. */
export interface Shelves {
  /** Those with the same facts and parents. */
  readonly twins: string;
  /** Those with its title in its scope, those with its title, and those in its place. */
  readonly others: readonly string[];
}

export function shelvesOf(sheet: Sheet, { scope, counterpartOf }: Omit<Standpoint, "isTaken">): Shelves {
  const { kind, title, origin, hint, facts, links } = sheet;
  const parents = links.map(({ key }) => counterpartOf(key));
  const ids = Object.entries(facts).map(([slot, { id }]) => slot + id);
  const place = origin ?? parents[0];
  return {
    twins: idOf([title, ids.sort(), parents]),
    others: [idOf([title, hint, scope]), title, ...(place === undefined ? [] : [idOf([kind, place])])],
  };
}

/** A shelf with more entries is searched by index. */
const WIDE_SHELF = 64;

const indexes = new WeakMap<readonly Entry[], Map<string, Entry[]>>();

/** Of a wide matrix's cells, those that have the sheet's rarest fact. Comparing all with all would be quadratic. */
export function likelyOn(shelf: readonly Entry[], sheet: Sheet): readonly Entry[] {
  if (shelf.length <= WIDE_SHELF) return shelf;
  const marksOf = ({ facts }: Sheet): string[] => Object.entries(facts).map(([slot, { id }]) => markOf(slot, id));
  const index = indexes.get(shelf) ?? new Map<string, Entry[]>();
  if (!indexes.has(shelf)) {
    for (const entry of shelf)
      for (const mark of marksOf(entry)) if (!index.get(mark)?.push(entry)) index.set(mark, [entry]);
    indexes.set(shelf, index);
  }
  const sharers = marksOf(sheet).map((mark) => index.get(mark) ?? shelf);
  return sharers.reduce((fewest, each) => (each.length < fewest.length ? each : fewest), shelf);
}

/** The entries that are most likely this step's earlier runs: the latest job's first, in that job's order. */
export function nearest(
  sheet: Sheet,
  entries: Iterable<Entry>,
  standpoint: Standpoint,
): { entries: Entry[]; distance: number } {
  let [best, least]: [Entry[], number] = [[], Infinity];
  for (const entry of entries) {
    const distance = distanceOf(sheet, entry, standpoint, least);
    if (distance < least) [best, least] = [[entry], distance];
    else if (distance === least && distance < Infinity) best.push(entry);
  }
  return { entries: best.sort((a, b) => b.jobAt - a.jobAt || a.order - b.order), distance: least };
}

/** Infinite for what cannot be the same step, or is further than `limit`. */
function distanceOf(sheet: Sheet, entry: Entry, standpoint: Standpoint, limit: number): number {
  const [base, oldBase] = [sheet.links[0], entry.links[0]];
  const isInPlace = (base && standpoint.counterpartOf(base.key)) === oldBase?.key && sheet.origin === entry.origin;
  let distance = entry.scope === standpoint.scope ? 0 : entry.scope === "" ? UNSCOPED : OTHER_SCOPE;
  if (standpoint.isTaken(entry.key)) distance += isInPlace ? TAKEN_SIBLING : TAKEN_ELSEWHERE;
  if (sheet.hint !== entry.hint) distance += OTHER_HINT;
  if (distance > limit) return Infinity;
  if (sheet.title !== entry.title) {
    if (!isInPlace || sheet.kind !== entry.kind) return Infinity;
    const likeness = sheet.origin === undefined ? overlap(wordsOf(sheet), wordsOf(entry)) : 1;
    if (likeness < LEAST_LIKENESS) return Infinity;
    distance += OTHER_TITLE + 1 - likeness;
  }
  for (const slot in sheet.facts) {
    const [fact, old] = [sheet.facts[slot] as Fact, entry.facts[slot]];
    if (fact.id === old?.id) continue;
    const likeness = fact.sample?.length && old?.sample?.length ? overlap(fact.sample, old.sample) : 1;
    // Every mounted folder is a copy to "/" on nothing, and only its paths tell it from the others.
    if (likeness === 0 && !base && sheet.kind === "edit") return Infinity;
    if ((distance += 1 + (likeness < 0.5 ? 0.9 : 0)) > limit) return Infinity;
  }
  for (const slot in entry.facts) if (!sheet.facts[slot]) distance++;
  return distance + linkDistance(sheet, entry, standpoint);
}

/** A parent counts once, however many roles it has. */
function linkDistance({ links }: Sheet, entry: Entry, standpoint: Standpoint): number {
  const costs = new Map<StepKey, number>();
  for (const { role, key, title, base } of links) {
    const old = entry.links.find((each) => each.role === role);
    if (costs.has(key) || role.startsWith("service")) continue;
    const [parent, grandparent] = [key, base].map((each) => each && standpoint.counterpartOf(each));
    const isOneApart = old !== undefined && (old.base === parent || old.key === grandparent);
    costs.set(key, old?.key === parent ? 0 : isOneApart ? ONE_APART : old?.title === title ? 1 : 2);
  }
  return [...costs.values()].reduce((sum, cost) => sum + cost, links.length === 0 && entry.links.length > 0 ? 2 : 0);
}

const words = new WeakMap<Sheet, readonly string[]>();

/** Without what the names of all its kind start with. */
function wordsOf(sheet: Sheet): readonly string[] {
  let found = words.get(sheet);
  if (!found) {
    const own = sheet.name.replace(/^\S+ ((\/\S+\/)?\w*sh -\w*c )?/, "");
    words.set(sheet, (found = [...new Set(own.match(/[\p{L}\p{N}]+/gu))]));
  }
  return found;
}

/** From 0 to 1. */
function overlap(a: readonly string[], b: readonly string[]): number {
  return (2 * a.filter((each) => b.includes(each)).length) / (a.length + b.length || 1);
}

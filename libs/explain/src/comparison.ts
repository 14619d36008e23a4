import { LRUCache } from "lru-cache";
import type { Step, StepKey } from "#pipeline";
import { describe, type Described } from "./describe.js";
import { type Difference, factDifferences, stepDifference } from "./differences.js";
import { recallFiles } from "./files.js";
import type { History } from "./history.js";
import type { Link, Sheet } from "./sheet.js";
import type { Findings } from "./sheet-writer.js";

/** How far back two lines of cached steps are followed, and how many steps in a row may have come or gone. */
const DEEPEST = 200;
const LONGEST_GAP = 20;

/** A parent that is not the earlier run's. Either side may have none. */
export interface Parting {
  readonly link?: Link;
  readonly old?: Link;
}

/** Each parent that differs, once, however many roles it has. */
export function partingsOf(old: Sheet, { links }: Sheet): Parting[] {
  const partings = new Map<StepKey, Parting>();
  for (const link of links) {
    const before = old.links.find(({ role }) => role === link.role);
    if (before?.key !== link.key && !partings.get(link.key)?.old) partings.set(link.key, { link, old: before });
  }
  const met = new Set([...links, ...[...partings.values()].flatMap((each) => each.old ?? [])].map(({ key }) => key));
  const gone = old.links.filter(({ key, role }) => !met.has(key) && !links.some((each) => each.role === role));
  return [...partings.values(), ...gone.map((link) => ({ old: link }))];
}

/** Says how a step differs from an earlier one. Where their parents did not run now, it looks at those too. */
export class Comparison {
  private readonly followed = new LRUCache<string, readonly Difference[]>({ max: 500 });

  constructor(private readonly history: History) {}

  own(old: Sheet, { sheet, files }: Described, findings: Findings): Promise<Difference[]> {
    return factDifferences(old, sheet, async (slot) => {
      const [kept, now] = [(await this.history.filesOf(old.key))[slot], files.get(slot)];
      return kept && now && [await recallFiles(findings.snapshots, kept), now.node];
    });
  }

  /** Whether the two parents are versions of one step. */
  async isOneStep({ link, old }: Parting, step: Step | undefined): Promise<boolean> {
    if (!link || !old) return false;
    return (
      link.title === old.title || (step?.kind === "pull" && (await this.history.entryOf(old.key))?.kind === "pull")
    );
  }

  async behind(
    { link, old }: Parting,
    child: Described,
    findings: Findings,
    depth = 0,
  ): Promise<readonly Difference[]> {
    // A mount or a service that has come or gone is a fact of the child's.
    if ((!link || !old) && /^(mount|service) /.test((link ?? old)?.role ?? "")) return [];
    const pair = `${old?.key} ${link?.key}`;
    let found = this.followed.get(pair);
    if (!found) {
      const [was, is] = [old && (await this.history.entryOf(old.key)), await parentOf(child, link, findings)];
      if (was && is && depth < DEEPEST) found = await this.between(was, is, findings, depth + 1);
      else if (is) found = [stepDifference(is.sheet.name, old ? "CHANGED" : "ADDED")];
      else found = was ? [stepDifference(was.name, "REMOVED")] : [];
      this.followed.set(pair, found);
    }
    return found;
  }

  private async between(old: Sheet, now: Described, findings: Findings, depth: number): Promise<Difference[]> {
    const { sheet } = now;
    if (old.key === sheet.key) return [];
    const gap = await this.gapBetween(old, now, findings, old.title === sheet.title);
    if (gap) return [...gap.steps, ...(await this.between(gap.old, gap.now, findings, depth + 1))];
    const isInPlace = old.kind === sheet.kind && old.links[0]?.key === sheet.links[0]?.key;
    if (old.title !== sheet.title && !isInPlace) return [stepDifference(sheet.name, "CHANGED", old.name)];
    const differences: Difference[] = [];
    for (const parting of partingsOf(old, sheet))
      differences.push(...(await this.behind(parting, now, findings, depth)));
    for (const each of await this.own(old, now, findings)) {
      const changes = each.changes.map((change) => ({ ...change, within: change.within ?? sheet.name }));
      differences.push({ ...each, changes });
    }
    return distinct(differences);
  }

  /** The steps that were removed or inserted, and the two that go together behind them. */
  private async gapBetween(
    old: Sheet,
    now: Described,
    findings: Findings,
    byKeyOnly: boolean,
  ): Promise<{ steps: Difference[]; old: Sheet; now: Described } | undefined> {
    const meets = (a: Sheet, b: Sheet): boolean => a.key === b.key || (!byKeyOnly && a.title === b.title);
    const [removed, added]: [Difference[], Difference[]] = [[], []];
    let [was, is]: [Sheet | undefined, Described | undefined] = [old, now];
    for (let length = 0; length < (byKeyOnly ? 1 : LONGEST_GAP); length++) {
      if (was) removed.unshift(stepDifference(was.name, "REMOVED"));
      was = was?.links[0] && (await this.history.entryOf(was.links[0].key));
      if (was && meets(was, now.sheet)) return { steps: removed, old: was, now };
      if (is) added.unshift(stepDifference(is.sheet.name, "ADDED"));
      is = is && (await parentOf(is, is.sheet.links[0], findings));
      if (is && meets(old, is.sheet)) return { steps: added, old, now: is };
    }
    return undefined;
  }
}

/** What a step has only inherited from one behind it is said once. */
export function distinct(differences: readonly Difference[]): Difference[] {
  const seen = new Set<string>();
  return differences.filter(({ mark }) => !seen.has(mark) && seen.add(mark));
}

async function parentOf(child: Described, link: Link | undefined, findings: Findings): Promise<Described | undefined> {
  const step = link && child.parents.get(link.role);
  const keyed = step && (await findings.keyed(step));
  return step && keyed && describe(step, keyed, findings);
}

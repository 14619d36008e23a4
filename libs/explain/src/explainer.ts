import { LRUCache } from "lru-cache";
import type { StepKey } from "#pipeline";
import { Comparison, distinct, partingsOf } from "./comparison.js";
import type { Described } from "./describe.js";
import type { Difference } from "./differences.js";
import { marksOfImage } from "./exec-facts.js";
import { outlineIn } from "./files.js";
import type { History } from "./history.js";
import { likelyOn, nearest, shelvesOf, type Standpoint } from "./nearest.js";
import { fileChanges } from "./outline.js";
import { type InputKind, NEW, plainVerdict, type Reason, type Verdict } from "./reason.js";
import type { Entry, Sheet } from "./sheet.js";
import type { Findings } from "./sheet-writer.js";
import { brief, verdictOf } from "./summary.js";
import { type Miss, whyAgain } from "./unchanged.js";

/** Of earlier runs that are equally near, this many have their files compared. */
const FINALISTS = 4;

/** What a container hands on from one command to the next. */
const INHERITED = new Set<InputKind>([
  "PLATFORM",
  "VARIABLE",
  "SECRET",
  "MOUNT",
  "USER",
  "WORKDIR",
  "SERVICE",
  "SCOPE",
]);

/** Among a step's marks, it says that a variable that is gone may have been the old image's. */
const OTHER_IMAGE = "image";

/** A change in what these made is their doing. Other steps only move files about, and the copy names them best. */
const PRODUCERS = new Set(["exec", "git", "pull", "import"]);

const UNNAMED = plainVerdict("ARGUMENT_CHANGED", "its inputs changed, and too little is kept to say how");

export interface Run {
  readonly jobId: string;
  readonly scope: string;
  /** How long the cache keeps what is not used. */
  readonly maxAgeMs: number;
  /** Whether the job lists this step so far. */
  hasStep(key: StepKey): boolean;
}

/** What the steps after one that ran have to know of it. */
interface Trail {
  readonly key: StepKey;
  readonly name: string;
  readonly isNew: boolean;
  readonly isProduct: boolean;
  readonly counterpart?: StepKey;
  /** The marks of the changes that it and the steps behind it have been blamed for. */
  readonly marks: ReadonlySet<string>;
}

interface Finding {
  readonly verdict: Verdict;
  readonly parent?: Trail;
  readonly marks?: readonly string[];
}

/** Says why each of one job's steps runs. It is given one at a time, parents first. */
export class Explainer implements Standpoint {
  readonly scope: string;
  private readonly trails = new Map<StepKey, Trail>();
  private readonly claimed = new Set<StepKey>();
  /** A matrix's cells all look at the same ones. */
  private readonly shelves = new LRUCache<string, readonly Entry[]>({ max: 32 });
  private readonly comparison: Comparison;

  constructor(
    private readonly history: History,
    private readonly run: Run,
  ) {
    this.scope = run.scope;
    this.comparison = new Comparison(history);
  }

  readonly counterpartOf = (key: StepKey): StepKey => this.trails.get(key)?.counterpart ?? key;

  isTaken(key: StepKey): boolean {
    return this.claimed.has(key) || this.run.hasStep(key);
  }

  /** For a step that needs no comparison. */
  note(key: StepKey, name: string): void {
    this.trails.set(key, { key, name, isNew: false, isProduct: false, marks: new Set() });
  }

  async explain(miss: Miss, now: Described, findings: Findings): Promise<Reason> {
    const { key, kind, name, title, links } = now.sheet;
    const { entry, distance } = await this.match(miss, now);
    const inherited = unionOf(links.flatMap((link) => this.trails.get(link.key)?.marks ?? []));
    let finding: Finding = { verdict: NEW };
    if (miss.hadRecord || entry?.key === key) finding = { verdict: whyAgain(miss, entry, this.run.maxAgeMs) };
    else if (entry) finding = await this.compare(entry, now, inherited, findings);

    const { verdict, parent, marks = [] } = finding;
    const added = miss.step.kind === "pull" && entry?.key !== key ? [OTHER_IMAGE, ...marksOfImage(miss.step)] : marks;
    if (entry?.title === title) this.claimed.add(entry.key);
    this.trails.set(key, {
      key,
      name,
      isNew: !entry,
      isProduct: PRODUCERS.has(kind) || parent?.isProduct === true,
      counterpart: entry?.key,
      marks: unionOf([inherited, new Set(added)]),
    });
    const earlier = entry && {
      jobId: entry.jobId,
      key: entry.key,
      stepName: entry.name,
      scope: entry.scope,
      at: entry.startedAt,
    };
    return { ...verdict, earlier, distance, parent: parent?.key };
  }

  private async match(miss: Miss, now: Described): Promise<{ entry?: Entry; distance?: number }> {
    const { sheet } = now;
    const { twins, others } = shelvesOf(sheet, this);
    const mayHaveTwin = sheet.links.some(({ key }) => this.counterpartOf(key) !== key);
    const [same, found] = await Promise.all([
      this.history.entryOf(sheet.key),
      this.entriesOn(mayHaveTwin ? [twins] : others, sheet),
    ]);
    // One that ended later is the flight that this job has joined.
    if (same?.outcome && same.jobId !== this.run.jobId && same.endedAt <= miss.at) return { entry: same, distance: 0 };
    if (miss.hadRecord) return {};
    const isSettled = !mayHaveTwin || found.some(({ key }) => !this.isTaken(key));
    const { entries, distance } = nearest(sheet, isSettled ? found : await this.entriesOn(others, sheet), this);
    return entries.length > 0 ? { entry: await this.withFewestChanges(entries, now), distance } : {};
  }

  private async entriesOn(shelves: readonly string[], sheet: Sheet): Promise<Entry[]> {
    const known = shelves.map((shelf) => this.shelves.get(shelf) ?? []);
    const lacking = shelves.filter((shelf) => !this.shelves.has(shelf));
    const read = lacking.length > 0 ? await this.history.shelves(lacking) : [];
    for (const [at, shelf] of lacking.entries()) this.shelves.set(shelf, read[at]);
    const likely = [...known, ...read].flatMap((shelf) => likelyOn(shelf, sheet));
    return likely.filter(({ key, jobId }) => key !== sheet.key && jobId !== this.run.jobId);
  }

  /** Branches that take turns without scopes differ from each other in more files than from themselves. */
  private async withFewestChanges(entries: readonly Entry[], { files }: Described): Promise<Entry | undefined> {
    if (files.size === 0) return entries[0];
    const finalists = [...new Map(entries.map((entry) => [entry.key, entry])).values()].slice(0, FINALISTS);
    if (finalists.length === 1) return entries[0];
    const kept = await Promise.all(finalists.map(({ key }) => this.history.filesOf(key)));
    const counts = kept.map((old) =>
      [...files].reduce((sum, [slot, { node }]) => {
        return sum + (old[slot] ? fileChanges(outlineIn(old[slot]), node).changeCount : Infinity);
      }, 0),
    );
    return finalists[counts.indexOf(Math.min(...counts))];
  }

  private async compare(
    old: Entry,
    now: Described,
    inherited: ReadonlySet<string>,
    findings: Findings,
  ): Promise<Finding> {
    let ran: Trail | undefined;
    const behind: Difference[] = [];
    for (const parting of partingsOf(old, now.sheet)) {
      const trail = parting.link && this.trails.get(parting.link.key);
      const step = parting.link && now.parents.get(parting.link.role);
      // Another image, or a mounted folder with other paths, is known for a change only from its child.
      if (trail && !(trail.isNew && (await this.comparison.isOneStep(parting, step)))) ran ??= trail;
      else behind.push(...(await this.comparison.behind(parting, now, findings)));
    }
    const isInherited = ({ input, mark, changes }: Difference): boolean =>
      inherited.has(mark) || (input === "VARIABLE" && changes[0]?.change === "REMOVED" && inherited.has(OTHER_IMAGE));
    const own = await this.comparison.own(old, now, findings);
    const differences = distinct([...behind, ...own]).filter((each) => !isInherited(each));
    if (differences.length === 0) {
      return { verdict: ran ? plainVerdict("PARENT_RAN", `its parent ran: ${brief(ran.name)}`) : UNNAMED, parent: ran };
    }
    const makers = differences.map(({ slot }) => this.trails.get(now.makers.get(slot) as StepKey));
    return {
      verdict: verdictOf(differences),
      parent: makers.every((maker) => maker?.isProduct) ? makers[0] : undefined,
      marks: [...behind, ...own.filter(({ input }) => INHERITED.has(input))].map(({ mark }) => mark),
    };
  }
}

/** A chain's steps share one set for as long as none adds to it. */
function unionOf(sets: readonly ReadonlySet<string>[]): ReadonlySet<string> {
  const filled = [...new Set(sets)].filter(({ size }) => size > 0);
  return filled.length === 1 ? (filled[0] as ReadonlySet<string>) : new Set(filled.flatMap((set) => [...set]));
}

import { PICKED_FOLDER } from "#pipeline";
import type { Node } from "#snapshot";
import { fileChanges, type Outline } from "./outline.js";
import type { Changes, InputChange, InputKind } from "./reason.js";
import { type Fact, markOf, type Sheet } from "./sheet.js";

const LONGEST_SHOWN = 200;
const LEAD_IN = 30;

/** Where a Dockerfile's COPY has what it picked. */
const PICKED = new RegExp(`^\\d+/(${PICKED_FOLDER}/)?`);

/** One fact or parent that is not as it was. */
export interface Difference extends Changes {
  readonly input: InputKind;
  readonly slot: string;
  /** The slot with its new value. Later steps inherit a variable or a mount, and then have the same mark. */
  readonly mark: string;
}

/** The earlier and the present files of a slot, if both are known. */
export type FilePair = (slot: string) => Promise<readonly [Node | Outline, Node] | undefined>;

export async function factDifferences(old: Sheet, sheet: Sheet, filesOf: FilePair): Promise<Difference[]> {
  const factIn = (slot: string): Fact => (sheet.facts[slot] ?? old.facts[slot]) as Fact;
  const changed = Object.keys({ ...sheet.facts, ...old.facts }).filter(
    (slot) => old.facts[slot]?.id !== sheet.facts[slot]?.id,
  );
  const named = new Set(changed.map(factIn).flatMap(({ input, isBroad }) => (isBroad ? [] : input)));
  const differences: Difference[] = [];
  for (const slot of changed) {
    const [was, is, { input, isBroad }] = [old.facts[slot], sheet.facts[slot], factIn(slot)];
    if (isBroad && named.has(input)) continue;
    const pair = was?.sample && is?.sample && (await filesOf(slot));
    const changes = pair ? changesOfFiles(sheet, factIn(slot), ...pair) : single(changeOf(was, is));
    differences.push({ input, slot, mark: markOf(slot, is?.id), ...changes });
  }
  return differences;
}

export function stepDifference(name: string, change: InputChange["change"], before?: string): Difference {
  const values = before === undefined || before === name ? {} : clipped(before, name);
  const slot = `STEP ${name}`;
  return { input: "STEP", slot, mark: markOf(slot, change), ...single({ input: "STEP", name, change, ...values }) };
}

function single(change: InputChange): Changes {
  return { changes: [change], changeCount: 1 };
}

function changesOfFiles({ kind }: Sheet, { name: top, within }: Fact, old: Node | Outline, now: Node): Changes {
  const { changes, changeCount } = fileChanges(old, now);
  // A digest covers nothing else that the paths' own traits leave out.
  const aspect = now.type === "directory" ? "hard links" : "name";
  if (changeCount === 0) return single({ input: "FILE", name: top, change: "CHANGED", aspect, within });
  const nameOf = (path: string): string => (kind === "add" ? path.replace(PICKED, "") : path) || top;
  return { changes: changes.map((each) => ({ ...each, name: nameOf(each.name), within })), changeCount };
}

function changeOf(was: Fact | undefined, is: Fact | undefined): InputChange {
  const { input, name, within } = (is ?? was) as Fact;
  const change = !was ? "ADDED" : !is ? "REMOVED" : "CHANGED";
  // An image or a commit may have come by another name.
  const isRenamed = was && is && was.name !== is.name;
  const [before, after] = [was, is].map((fact) =>
    isRenamed && fact?.shown !== undefined ? `${fact.name}@${fact.shown}` : fact?.shown,
  );
  const aspect = input === "FILE" && change === "CHANGED" ? "content" : undefined;
  return { input, name, change, aspect, within, ...(before === after ? {} : clipped(before, after)) };
}

/** Long values are cut to where they part. */
function clipped(before: string | undefined, after: string | undefined): Pick<InputChange, "before" | "after"> {
  let from = 0;
  if (before !== undefined && after !== undefined && Math.max(before.length, after.length) > LONGEST_SHOWN) {
    while (from < before.length && before[from] === after[from]) from++;
    from = Math.max(0, from - LEAD_IN);
  }
  const clip = (text: string): string =>
    `${from > 0 ? "…" : ""}${text.slice(from, from + LONGEST_SHOWN)}${text.length > from + LONGEST_SHOWN ? "…" : ""}`;
  return { before: before && clip(before).toWellFormed(), after: after && clip(after).toWellFormed() };
}

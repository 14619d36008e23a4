import { posix } from "node:path";
import {
  describeStep,
  type EditStep,
  type KeyedStep,
  NO_FILTER,
  type PullStep,
  type Step,
  type StepKey,
  type TaskStep,
} from "#pipeline";
import { addCallFacts, type CallInputs } from "./call-facts.js";
import { addExecFacts, type ExecInputs } from "./exec-facts.js";
import type { Files } from "./files.js";
import { idOf, type Sheet, slotOf } from "./sheet.js";
import { type Findings, type Inputs, SheetWriter } from "./sheet-writer.js";
import { originOf, refsOf, tagOf, titleOf } from "./titles.js";

/** A step of the running job: its sheet, and what is not stored with that. */
export interface Described {
  readonly sheet: Sheet;
  /** By role. */
  readonly parents: ReadonlyMap<string, Step>;
  /** By slot: the files, and the step that made them. */
  readonly files: ReadonlyMap<string, Files>;
  readonly makers: ReadonlyMap<string, StepKey | undefined>;
}

export async function describe(step: Step, { key, inputs: json }: KeyedStep, findings: Findings): Promise<Described> {
  const writer = new SheetWriter(findings);
  const inputs: unknown = { ...(JSON.parse(json) as Inputs), kind: undefined, team: undefined };
  if (step.kind === "exec") await addExecFacts(writer, step, inputs as ExecInputs);
  else if (step.kind === "call") await addCallFacts(writer, step, inputs as CallInputs);
  else if (step.kind === "edit") await addEditFacts(writer, step, inputs as Inputs);
  else if (step.kind === "pull") addPullFacts(writer, step, inputs as Inputs);
  else await addTaskFacts(writer, step, inputs as Inputs);
  const { facts, links, parents, files, makers, hints } = writer;
  const names = { name: findings.mask(describeStep(step)), title: titleOf(step), origin: originOf(step) };
  return { sheet: { key, kind: step.kind, ...names, hint: idOf(hints), facts, links }, parents, files, makers };
}

function addPullFacts(sheet: SheetWriter, step: PullStep, { platform, manifest, ...rest }: Inputs): void {
  sheet.shown("PLATFORM", "", platform);
  sheet.hidden("IMAGE", tagOf(step), manifest, { shown: step.image.reference.split("@")[1] }, slotOf("IMAGE"));
  sheet.rest(rest);
}

async function addEditFacts(sheet: SheetWriter, { base, accounts, edit }: EditStep, inputs: Inputs): Promise<void> {
  const { source, before, contents, search, replacement, ...rest } = inputs;
  await sheet.parent("root", base.tree);
  await sheet.parent("accounts", accounts);
  if (edit.op === "copyDirectory") await sheet.content("source", { name: "." }, source, edit.source, edit.filter);
  if (edit.op === "copyFile") await sheet.content("source", { name: edit.name }, source, edit.source);
  if (edit.op === "patch") await sheet.content("source", { name: "the patch" }, source, edit.source);
  if (edit.op === "writeFile") sheet.hidden("FILE", edit.path, contents, {}, slotOf("FILE", "contents"));
  if (edit.op === "diff") {
    await sheet.content("before", { name: ".", within: "the first directory" }, before, edit.before, NO_FILTER);
    await sheet.content("source", { name: ".", within: "the second directory" }, source, edit.source, NO_FILTER);
  }
  sheet.hidden("ARGUMENT", "search", search);
  sheet.hidden("ARGUMENT", "replacement", replacement);
  const permissions = "permissions" in edit ? edit.permissions?.toString(8).padStart(4, "0") : undefined;
  sheet.rest({ ...rest, permissions, parent: undefined, accounts: undefined });
}

async function addTaskFacts(sheet: SheetWriter, step: TaskStep, inputs: Inputs): Promise<void> {
  const { args, parents, sources, ...rest } = inputs as { args: Inputs; parents: unknown[]; sources: unknown[] };
  for (const [at, tree] of step.parents.entries()) {
    const role = at === 0 ? "root" : `parent ${at}`;
    // An image's layers are given one by one, and are not trees by themselves.
    if (tree.from === "upload" && step.kind !== "add" && step.kind !== "pick") {
      sheet.hidden("FILE", "a layer of the image", parents[at], {}, slotOf("FILE", role));
    } else await sheet.parent(role, tree);
  }
  for (const [at, source] of step.sources.entries()) {
    const name = source.filter ? "." : posix.basename(source.path);
    await sheet.content(`source ${at}`, { name }, sources[at], source, source.filter);
  }
  if (step.kind !== "git") return sheet.rest({ ...rest, ...args });
  const refs = refsOf(step);
  for (const [at, from] of step.args.from.entries()) {
    sheet.hidden("COMMIT", refs[at] ?? "", from, { shown: from.commit }, slotOf("COMMIT", String(at)));
  }
  sheet.rest({ ...rest, ...args, from: undefined });
}

import {
  type KeyedStep,
  NO_FILTER,
  parentsOf,
  type PathFilter,
  type Source,
  type Step,
  type StepKey,
  type Tree,
} from "#pipeline";
import type { Snapshots } from "#snapshot";
import { type Files, filesAt } from "./files.js";
import { sampleOf } from "./outline.js";
import type { InputKind } from "./reason.js";
import { type Fact, idOf, type Link, slotOf } from "./sheet.js";
import { titleOf } from "./titles.js";

const LONGEST_VALUE = 2000;

/** What a request found out as it made its keys. Nothing here may run a step, or wait for one. */
export interface Findings {
  readonly snapshots: Snapshots;
  keyOf(step: Step): StepKey | undefined;
  keyed(step: Step): Promise<KeyedStep> | undefined;
  filesOf(source: Source<Tree>): Files | undefined;
  /** The text without the run's secrets. */
  mask(text: string): string;
}

/** Some of a key's inputs, as they were hashed. */
export type Inputs = Readonly<Record<string, unknown>>;

/** Gathers one step's facts and links. */
export class SheetWriter {
  readonly facts: Record<string, Fact> = {};
  readonly links: Link[] = [];
  /** By role. */
  readonly parents = new Map<string, Step>();
  /** By slot: the files, and the step that made them. */
  readonly files = new Map<string, Files>();
  readonly makers = new Map<string, StepKey | undefined>();
  readonly hints: unknown[] = [];

  constructor(private readonly findings: Findings) {}

  /** A value that is compared, and never shown. */
  hidden(input: InputKind, name: string, value: unknown, more?: Partial<Fact>, slot = slotOf(input, name)): void {
    if (value !== undefined) this.facts[slot] = { input, name, id: idOf(value), ...more };
  }

  /** Secrets are masked before anything is quoted or cut, which would disguise them. */
  shown(input: InputKind, name: string, value: unknown, text = this.textOf(value)): void {
    this.hidden(input, name, value, { shown: text.slice(0, LONGEST_VALUE) });
  }

  /** What no rule has named, so that whatever enters a key is in its sheet. */
  rest(inputs: Inputs): void {
    for (const [name, value] of Object.entries(inputs)) this.shown("ARGUMENT", name, value);
  }

  textOf(value: unknown): string {
    if (typeof value === "string") return this.findings.mask(value).replace(/(?<=:\/\/)[^\s/@]+(?=@)/g, "***");
    const masked = (_name: string, each: unknown): unknown => (typeof each === "string" ? this.textOf(each) : each);
    return JSON.stringify(value ?? null, masked);
  }

  link(role: string, step: Step): void {
    const key = this.findings.keyOf(step);
    if (!key) return;
    const [base] = parentsOf(step);
    this.links.push({ role, key, title: titleOf(step), base: base && this.findings.keyOf(base) });
    this.parents.set(role, step);
  }

  /** A tree that enters the key by how it was made. */
  async parent(role: string, tree: Tree | undefined): Promise<void> {
    if (tree?.from === "step") this.link(role, tree.step);
    if (tree?.from === "upload") await this.content(role, { name: "." }, tree.content, { tree, path: "/" }, NO_FILTER);
  }

  /** Files that enter the key by content. `name` stands for their top. */
  async content(
    role: string,
    named: Pick<Fact, "name"> & Partial<Fact>,
    digest: unknown,
    source: Source<Tree>,
    filter?: PathFilter,
  ): Promise<void> {
    const { findings } = this;
    const { tree, path } = source;
    const slot = slotOf("FILE", role);
    const place = tree.from === "upload" && { snapshot: tree.snapshot, path, filter };
    const files = findings.filesOf(source) ?? (place ? await filesAt(findings.snapshots, place) : undefined);
    if (files) this.files.set(slot, files);
    if (tree.from === "step") this.makers.set(slot, findings.keyOf(tree.step));
    this.hints.push([path, filter, tree.from === "step" && titleOf(tree.step)]);
    this.hidden("FILE", named.name, digest, { ...named, sample: files && sampleOf(files.node) }, slot);
  }
}

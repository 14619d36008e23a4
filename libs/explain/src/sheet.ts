import { hash } from "node:crypto";
import type { StepKey } from "#pipeline";
import type { InputKind } from "./reason.js";

/** One input of a step. */
export interface Fact {
  readonly input: InputKind;
  readonly name: string;
  /** Equal for equal values. It is never shown. */
  readonly id: string;
  /** The value, if people may see it. */
  readonly shown?: string;
  /** For files: a sample of their paths, by which two trees are known for versions of each other. */
  readonly sample?: readonly string[];
  /** The argument that the files are. */
  readonly within?: string;
  /** It covers other facts of its kind, and is worth naming only if none of those has changed. */
  readonly isBroad?: true;
}

/** A step whose key is part of this one's. */
export interface Link {
  readonly role: string;
  readonly key: StepKey;
  readonly title: string;
  /** What that step builds on. */
  readonly base?: StepKey;
}

/** A key's inputs, taken apart so that two runs can be compared. */
export interface Sheet {
  readonly key: StepKey;
  readonly kind: string;
  readonly name: string;
  /** What stays the same while a step's inputs change: its command, its target, its image's tag. */
  readonly title: string;
  /** For a fetch: where from. Two of one origin may be the same step under another tag or branch. */
  readonly origin?: string;
  /** What tells steps of one title apart, and is in no key: the folder that a copy takes, and its filter. */
  readonly hint?: string;
  /** By slot, which is what makes a fact the counterpart of another run's. */
  readonly facts: Readonly<Record<string, Fact>>;
  /** The first is the one that it builds on. */
  readonly links: readonly Link[];
}

export type Outcome = "succeeded" | "failed" | "cancelled";

/** A sheet in the history. One with no outcome was not run: it only describes a service. */
export interface Entry extends Sheet {
  readonly outcome?: Outcome;
  readonly jobId: string;
  readonly scope: string;
  /** When its job first missed, and its place in that job. */
  readonly jobAt: number;
  readonly order: number;
  readonly startedAt: number;
  readonly endedAt: number;
}

export function idOf(value: unknown): string {
  return hash("sha256", JSON.stringify([value]), "base64url").slice(0, 12);
}

/** Stands for a slot's having this value, or none. */
export function markOf(slot: string, id = ""): string {
  return `${id} ${slot}`;
}

export function slotOf(input: InputKind, name = ""): string {
  return `${input} ${name}`;
}

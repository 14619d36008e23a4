import type { Bytes } from "./bytes.js";
import type { Digest } from "./digest.js";

/** One change to a file tree, named by the digest of its index. */
export interface Layer {
  readonly digest: Digest;
  /** How many entries it has, and the sum of its files' sizes. */
  readonly entries: number;
  readonly bytes: number;
  /** One copy made both it and the layer beneath, which may hold files that were no part of that copy. */
  readonly joined?: true;
}

/** A file tree: its layers, lowest first. */
export type Snapshot = readonly Layer[];

export interface CommandOutput {
  readonly exitCode: number;
  readonly stdout: Bytes;
  readonly stderr: Bytes;
  readonly combined: Bytes;
}

/** What a step produced. */
export interface StepResult {
  readonly root: Snapshot;
  /** An exec's writable mounts afterwards, by target. */
  readonly mounts?: Readonly<Record<string, Snapshot>>;
  readonly output?: CommandOutput;
  /** What a task found out, as a little JSON. Its kind gives the shape. */
  readonly facts?: unknown;
}

/** All that a result keeps in the store. */
export function partsOf({ root, mounts, output }: StepResult): [layers: Layer[], contents: Bytes[]] {
  return [[root, ...Object.values(mounts ?? {})].flat(), output ? [output.stdout, output.stderr, output.combined] : []];
}

import type { Digest } from "./digest.js";
import type { PathFilter, Source, Step, Tree } from "./step.js";
import type { TeamId } from "./team.js";
import type { Secret } from "./value.js";

/** The digest that names a step's work. */
export type StepKey = Digest & { readonly __key: "StepKey" };

/** What a key depends on beyond the step's own arguments. */
export interface KeyContext {
  readonly team: TeamId;
  keyOf(step: Step): Promise<StepKey>;
  /** The digest of what a copy would take from `source`. A filter marks a folder, and none a file. */
  contentOf(source: Source<Tree>, filter?: PathFilter): Promise<Digest>;
  /** A secret's cache key, or else an HMAC of its plaintext. */
  identityOf(secret: Secret): Promise<string>;
}

/** A parent enters by how it was made, never by what it contains. */
export async function parentOf(tree: Tree, context: KeyContext): Promise<object | null> {
  switch (tree.from) {
    case "nothing":
      return null;
    case "upload":
      return { content: tree.content };
    case "step":
      return { step: await context.keyOf(tree.step), mount: tree.mount };
  }
}

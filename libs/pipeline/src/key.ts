import { canonicalJson, compareText, type Digest, digestOf } from "./digest.js";
import type { Pairs } from "./image.js";
import {
  type EditStep,
  type ExecStep,
  mapExec,
  NO_FILTER,
  type PathFilter,
  type Source,
  type Step,
  type Tree,
} from "./step.js";
import type { TeamId } from "./team.js";
import type { Secret } from "./value.js";

/** The digest that names a step's work. */
export type StepKey = Digest & { readonly __key: "StepKey" };

/** Raise it when equal inputs stop meaning an equal result. Older records then become misses. */
export const KEY_FORMAT = 1;

export interface KeyedStep {
  readonly key: StepKey;
  /** What was hashed, as JSON. It holds no plaintext. */
  readonly inputs: string;
}

/** What a key depends on beyond the step's own arguments. */
export interface KeyContext {
  readonly team: TeamId;
  keyOf(step: Step): Promise<StepKey>;
  /** The digest of what a copy would take from `source`. A filter marks a folder, and none a file. */
  contentOf(source: Source<Tree>, filter?: PathFilter): Promise<Digest>;
  /** A secret's cache key, or else an HMAC of its plaintext. */
  identityOf(secret: Secret): Promise<string>;
}

/** Makes every key in the farm. */
export async function makeKey(step: Step, context: KeyContext): Promise<KeyedStep> {
  const inputs = canonicalJson({ ...(await keyInputs(step, context)), format: KEY_FORMAT, team: context.team });
  return { key: digestOf(inputs) as StepKey, inputs };
}

async function keyInputs(step: Step, context: KeyContext): Promise<object> {
  switch (step.kind) {
    case "pull":
      return { kind: step.kind, platform: step.image.platform, manifest: step.image.manifest };
    case "edit":
      return editInputs(step, context);
    case "exec":
      return execInputs(step, context);
  }
}

/** A parent enters by how it was made, never by what it contains. */
async function parentOf(tree: Tree, context: KeyContext): Promise<object | null> {
  switch (tree.from) {
    case "nothing":
      return null;
    case "upload":
      return { content: tree.content };
    case "step":
      return { step: await context.keyOf(tree.step), mount: tree.mount };
  }
}

async function editInputs({ kind, base, edit, accounts }: EditStep, context: KeyContext): Promise<object> {
  const [parent, accountsParent, source] = await Promise.all([
    parentOf(base.tree, context),
    accounts && parentOf(accounts, context),
    "source" in edit ? context.contentOf(edit.source, "filter" in edit ? edit.filter : undefined) : undefined,
  ]);
  const contents = "contents" in edit ? edit.contents.digest : undefined;
  // The filter has had its say in the source's digest.
  const change = { ...edit, source, contents, filter: undefined };
  return { kind, parent, within: base.path, accounts: accountsParent, ...change };
}

async function execInputs(step: ExecStep, context: KeyContext): Promise<object> {
  const [exec, after] = await Promise.all([
    mapExec(
      step,
      (tree) => parentOf(tree, context),
      (secret) => context.identityOf(secret),
      async (source) => ({ tree: { content: await context.contentOf(source, NO_FILTER) }, path: "/" }),
    ),
    step.after && context.keyOf(step.after),
  ]);
  return {
    ...exec,
    after,
    stdin: exec.stdin?.digest,
    env: byName(exec.env),
    secretEnv: byName(exec.secretEnv),
    mounts: exec.mounts.toSorted((a, b) => compareText(a.target, b.target)),
  };
}

export function byName<T>(pairs: Pairs<T>): Pairs<T> {
  return pairs.toSorted(([a], [b]) => compareText(a, b));
}

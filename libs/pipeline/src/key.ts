import { canonicalJson, compareText, digestOf } from "./digest.js";
import { editInputs } from "./edit.js";
import type { Pairs } from "./image.js";
import { type KeyContext, parentOf, type StepKey } from "./key-context.js";
import { type ExecStep, mapExec, NO_FILTER, type Step } from "./step.js";
import { taskInputs } from "./task.js";

export type { KeyContext, StepKey };

/** Raise it when equal inputs stop meaning an equal result. Older records then become misses. */
export const KEY_FORMAT = 1;

export interface KeyedStep {
  readonly key: StepKey;
  /** What was hashed, as JSON. It holds no plaintext. */
  readonly inputs: string;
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
    default:
      return taskInputs(step, context);
  }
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

import { callInputs } from "./call.js";
import { canonicalJson, compareText, type Digest, digestOf } from "./digest.js";
import { editInputs } from "./edit.js";
import type { Pairs } from "./image.js";
import { pullInputs } from "./image-tasks.js";
import { type KeyContext, parentOf, type StepKey } from "./key-context.js";
import type { Binding, Service } from "./service.js";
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
  const own = await keyInputs(step, context);
  // V8 is many times slower to add members to an object that a spread has made.
  const inputs = canonicalJson(Object.assign(own, { format: KEY_FORMAT, team: context.team }));
  return { key: digestOf(inputs) as StepKey, inputs };
}

/** Gives a new object. */
function keyInputs(step: Step, context: KeyContext): object | Promise<object> {
  switch (step.kind) {
    case "pull":
      return pullInputs(step);
    case "edit":
      return editInputs(step, context);
    case "exec":
      return execInputs(step, context);
    case "call":
      return callInputs(step, context);
    default:
      return taskInputs(step, context);
  }
}

async function execInputs(step: ExecStep, context: KeyContext): Promise<object> {
  const [exec, after, services] = await Promise.all([
    mapExec(
      step,
      (tree) => parentOf(tree, context),
      (secret) => context.identityOf(secret),
      async (source) => ({ tree: { content: await context.contentOf(source, NO_FILTER) }, path: "/" }),
    ),
    step.after && context.keyOf(step.after),
    step.bindings && bindingInputs(step.bindings, context),
  ]);
  return Object.assign(exec, {
    after,
    services,
    stdin: exec.stdin?.digest,
    env: byName(exec.env),
    secretEnv: byName(exec.secretEnv),
    mounts: exec.mounts.toSorted((a, b) => compareText(a.target, b.target)),
  });
}

/** The order of bindings means nothing, and neither does repeating one. */
async function bindingInputs(bindings: readonly Binding[], context: KeyContext): Promise<string[]> {
  const named = bindings.map(async ({ alias, service }) => `${alias}=${await serviceDigest(service, context)}`);
  return [...new Set(await Promise.all(named))].sort(compareText);
}

/** What a service is, in any session and at any address. */
export async function serviceDigest(service: Service, context: KeyContext): Promise<Digest> {
  const identity =
    service.kind === "container"
      ? { ...service, command: await context.keyOf(service.command) }
      : service.kind === "tunnel"
        ? { ...service, upstream: await serviceDigest(service.upstream, context) }
        : service;
  return digestOf(canonicalJson(identity));
}

export function byName<T>(pairs: Pairs<T>): Pairs<T> {
  return pairs.toSorted(([a], [b]) => compareText(a, b));
}

import type { Bytes } from "./bytes.js";
import { type KeyContext, parentOf } from "./key-context.js";
import type { Endpoint } from "./link.js";
import type { Module, Packed } from "./module.js";
import type { StepResult } from "./result.js";
import { type ExecStep, NO_FILTER, type Step, STEP_KINDS, type Tree } from "./step.js";
import type { Directory, File, Secret, Value } from "./value.js";

/** A function's working folder. */
export const CALL_WORKDIR = "/scratch";

/** What a worker has to know of a command that is a function's call. */
export interface CallWork {
  /** Names where the gateway keeps what the function returned or threw. It is the result's `facts`. */
  readonly receipt: string;
  /** Plaintext in base64, to be masked. */
  readonly secrets: readonly string[];
  /** Where the gateway asks for what is in the working folder, and has things put there. */
  readonly folder: Endpoint;
}

/** What the explanation of a call's miss needs beyond its key. */
export interface CallDetails {
  readonly module: Module;
  /** For how many milliseconds its result is a hit, if it ever is. */
  readonly keeping: number | "session" | "never";
  /** The parent's fields, and then the arguments. Their values are the step's, in the same order. */
  readonly inputs: readonly { readonly name: string; readonly isField: boolean; readonly data: Packed }[];
  /** Whether an earlier result was refused only because a default path now has other content. */
  readonly hasNewReadings: boolean;
}

/** One call of a module's function. It is in no value, and a hit needs nothing of its program. */
export interface CallStep {
  readonly kind: "call";
  readonly name: string;
  /** All that the result depends on. `values` enter the key as `valueInputs` has them. */
  readonly args: object;
  readonly values: readonly Value[];
  readonly receipt: string;
  /** Whether a second run could repeat a side effect, so that a fault is not retried. */
  readonly once: boolean;
  /** What is masked in the function's output. */
  readonly secrets: readonly Secret[];
  /** Whether an earlier call's result still holds. */
  accepts(result: StepResult): Promise<boolean>;
  details(): CallDetails;
  command(): Promise<ExecStep>;
  /** Opens the function's session, which lasts until `signal` aborts. */
  open(signal: AbortSignal): Promise<{ readonly api: Endpoint; readonly folder: Endpoint }>;
}

export async function callInputs({ kind, args, values }: CallStep, context: KeyContext): Promise<object> {
  return { kind, args, values: await valueInputs(values, context) };
}

/** A value as it enters a key: files by content, a step by its key, and a secret by its identity and its name. */
export async function valueInputs(part: unknown, context: KeyContext): Promise<unknown> {
  if (typeof part !== "object" || part === null) return part;
  if (Array.isArray(part)) return Promise.all(part.map((each) => valueInputs(each, context)));
  const { type, kind, from, digest } = part as Readonly<Record<string, unknown>>;
  if (type === "Directory") return { type, content: await context.contentOf(part as Directory, NO_FILTER) };
  if (type === "File") return { type, name: (part as File).name, content: await context.contentOf(part as File) };
  if (type === "Secret") return { handle: (part as Secret).handle, identity: await context.identityOf(part as Secret) };
  if (type === "Module" && (part as Module).loaded) return { type, digest: (part as Module).loaded?.digest };
  if (type === undefined && from !== undefined) return parentOf(part as Tree, context);
  if (type === undefined && STEP_KINDS.includes(kind as Step["kind"])) return context.keyOf(part as Step);
  if (type === undefined && digest !== undefined && "size" in part) return (part as Bytes).digest;
  const members = Object.entries(part).filter(([name]) => name !== "volatileEnv");
  return Object.fromEntries(
    await Promise.all(members.map(async ([name, member]) => [name, await valueInputs(member, context)] as const)),
  );
}

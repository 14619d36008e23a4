import { type Caller, realmFor } from "#access";
import type { WrittenCall } from "#calls";
import { jobNameOf, type Submission } from "#jobs";
import { kindOfReference, parseGitReference } from "#modules";
import { InputError } from "#pipeline";
import { PRIORITIES } from "#protocol";
import type { Executor } from "../graphql/executor.js";

/** A submission waits in Redis, so it is smaller than a request may be. */
const LARGEST_SUBMISSION = 4 << 20;

const LONGEST_CHAIN = 1000;

type Members = Readonly<Record<string, unknown>>;

interface LinkInput {
  readonly function: string;
  readonly args?: unknown;
}

interface CallInput extends LinkInput {
  readonly module: string;
  readonly constructorArgs?: unknown;
  readonly chain?: readonly LinkInput[] | null;
}

export interface SubmitJobInput {
  readonly query?: string | null;
  readonly call?: CallInput | null;
  readonly variables?: unknown;
  readonly name?: string | null;
  readonly priority?: number | null;
  readonly idempotencyKey?: string | null;
  readonly project?: string | null;
  readonly scope?: string | null;
}

/** Refuses at once what could never run. */
export function checkSubmission(
  input: SubmitJobInput,
  pipelines: Executor,
  caller: Caller,
): { name: string; priority: number; submission: Submission; idempotencyKey?: string } {
  const priority = input.priority ?? 0;
  if (priority < PRIORITIES.lowest || priority > PRIORITIES.highest) {
    throw new InputError(`priority must be from ${PRIORITIES.lowest} to ${PRIORITIES.highest}, and is ${priority}`);
  }
  if (input.idempotencyKey === "") throw new InputError("idempotencyKey cannot be empty");
  if (input.idempotencyKey?.startsWith("\0")) throw new InputError("idempotencyKey cannot start with a NUL");
  const submission = { ...workOf(input), realm: realmFor(caller, input) };
  if (JSON.stringify(submission).length > LARGEST_SUBMISSION) {
    throw new InputError(
      `a submitted query and its variables, or a call, may have ${LARGEST_SUBMISSION} characters at most`,
    );
  }
  const errors = "query" in submission ? pipelines.check(submission.query).map(({ message }) => message) : [];
  if (errors.length > 0) throw new InputError(`the pipeline query is not valid: ${errors.join("; ")}`);
  const name = input.name || (input.call ? `call ${input.call.function}` : "submitted query");
  return { name: jobNameOf(name), priority, submission, idempotencyKey: keyOf(input, submission, caller) };
}

/** A tied token must neither learn of others' keys nor take them first. It cannot spell one of theirs either. */
function keyOf({ idempotencyKey: key }: SubmitJobInput, { realm }: Submission, caller: Caller): string | undefined {
  if (typeof key !== "string") return undefined;
  return caller.project === undefined ? key : `\0${JSON.stringify([realm.project, realm.fence, key])}`;
}

function workOf({
  query,
  variables,
  call,
}: SubmitJobInput): { query: string; variables: Members } | { call: WrittenCall } {
  if (typeof query === "string" && !call) return { query, variables: objectOf(variables, "variables") };
  if (typeof query === "string" || !call) throw new InputError("give exactly one of query and call");
  if (variables !== undefined && variables !== null)
    throw new InputError("variables belong to a query: a call has args");
  const { module } = call;
  if (kindOfReference(module, "") === "local") {
    throw new InputError("a submitted job has no client's folders, so its module has to be in git");
  }
  parseGitReference(module);
  const links = [call, ...(call.chain ?? [])].map((link) => {
    if (link.function.trim() === "") throw new InputError("a function's name cannot be empty");
    return { function: link.function, args: objectOf(link.args, "args") };
  });
  if (links.length > LONGEST_CHAIN) throw new InputError(`a call may chain ${LONGEST_CHAIN} functions at most`);
  return {
    call: { module, links: [{ function: "", args: objectOf(call.constructorArgs, "constructorArgs") }, ...links] },
  };
}

function objectOf(given: unknown, what: string): Members {
  let value = given;
  try {
    if (typeof given === "string") value = JSON.parse(given);
  } catch {
    throw new InputError(`${what} is a string, but not JSON`);
  }
  if (value === undefined || value === null) return {};
  if (typeof value !== "object" || Array.isArray(value)) throw new InputError(`${what} must be an object`);
  return value as Members;
}

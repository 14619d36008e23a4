import { jobNameOf, type Submission } from "#jobs";
import { InputError, realmOf } from "#pipeline";
import { PRIORITIES } from "#protocol";
import type { Executor } from "../graphql/executor.js";

/** A submission waits in Redis, so it is smaller than a request may be. */
const LARGEST_SUBMISSION = 4 << 20;

export interface SubmitJobInput {
  readonly query: string;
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
): { name: string; priority: number; submission: Submission } {
  const priority = input.priority ?? 0;
  if (priority < PRIORITIES.lowest || priority > PRIORITIES.highest) {
    throw new InputError(`priority must be from ${PRIORITIES.lowest} to ${PRIORITIES.highest}, and is ${priority}`);
  }
  if (input.idempotencyKey === "") throw new InputError("idempotencyKey cannot be empty");
  const submission = { query: input.query, variables: variablesOf(input.variables), realm: realmOf(input) };
  if (JSON.stringify(submission).length > LARGEST_SUBMISSION) {
    throw new InputError(`a submitted query and its variables may have ${LARGEST_SUBMISSION} characters at most`);
  }
  const errors = pipelines.check(input.query).map(({ message }) => message);
  if (errors.length > 0) throw new InputError(`the pipeline query is not valid: ${errors.join("; ")}`);
  return { name: jobNameOf(input.name || "submitted query"), priority, submission };
}

function variablesOf(given: unknown): Submission["variables"] {
  let variables = given;
  try {
    if (typeof given === "string") variables = JSON.parse(given);
  } catch {
    throw new InputError("variables is a string, but not JSON");
  }
  if (variables === undefined || variables === null) return undefined;
  if (typeof variables !== "object" || Array.isArray(variables)) throw new InputError("variables must be an object");
  return variables as Submission["variables"];
}

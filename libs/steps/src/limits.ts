import { CommandError, type ExecWork, InputError } from "#pipeline";
import type { RunResult } from "#runtime";
import type { Command } from "./command.js";
import type { StepContext } from "./step-context.js";

const KILLED = 137;

/** It is not tried again: another attempt would take as long. */
export class TimeLimitError extends InputError {
  constructor(limitMs: number) {
    super(`the step passed its time limit of ${limitMs / 1000} s, which is WINDROW_STEP_TIMEOUT`);
  }
}

/** The worker's limit that made a command fail, in words, if one did. */
export function limitMetBy({ exitCode, outOfMemory, outOfProcesses }: RunResult): string | undefined {
  if (exitCode === 0) return undefined;
  if (outOfMemory) return "it ran out of memory";
  return outOfProcesses ? "it reached its limit on processes, which is WINDROW_STEP_PIDS" : undefined;
}

/** For a run's `catch`. A command that was killed for its time fails as others do, with what it had printed. */
export function withOutputIfLate(
  work: ExecWork,
  { output }: Command,
  context: StepContext,
): (error: unknown) => Promise<never> {
  return async (error) => {
    if (!(error instanceof TimeLimitError)) throw error;
    context.onFailedOutput((await output.finish()).combined);
    const facts = { cmd: work.args, exitCode: KILLED, ...output.tails(), receipt: work.call?.receipt };
    throw new CommandError(facts, `${new CommandError(facts).message} (${error.message})`);
  };
}

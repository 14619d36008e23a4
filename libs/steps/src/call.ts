import { type CallWork, type ExecWork, type StepResult } from "#pipeline";
import { withCommand } from "./command.js";
import { failure } from "./exec.js";
import { withOutputIfLate } from "./limits.js";
import type { StepContext } from "./step-context.js";
import { withWorkingFolder } from "./working-folder.js";

/** Runs a function's program. What it returns goes to its session, so none of its files is kept. */
export function call(work: ExecWork, details: CallWork, context: StepContext): Promise<StepResult> {
  return withCommand(work, context, async (command) => {
    const { request, volumes, output, ties, detours } = command;
    const run = await withWorkingFolder(details, context, detours, (folder) =>
      volumes.during(ties.signal, (signal) =>
        context.runtime.run({ ...request, mounts: [...request.mounts, folder], keep: () => false }, signal),
      ),
    ).catch(withOutputIfLate(work, command, context));
    await ties.settle(run.exitCode);
    const { stdout, stderr, combined } = await output.finish();
    if (run.exitCode === 0)
      return { root: [], output: { exitCode: 0, stdout, stderr, combined }, facts: details.receipt };
    context.onFailedOutput(combined);
    throw failure(work, run, command);
  });
}

import { CALL_WORKDIR, type CallWork, type ExecWork, type StepResult } from "#pipeline";
import type { RunMount } from "#runtime";
import { withCommand } from "./command.js";
import { failure } from "./exec.js";
import type { StepContext } from "./step-context.js";

/** Runs a function's program. What it returns goes to its session, so none of its files is kept. */
export function call(work: ExecWork, { receipt }: CallWork, context: StepContext): Promise<StepResult> {
  return withCommand(work, context, async (command) => {
    const { request, volumes, output, ties } = command;
    const folder: RunMount = { kind: "temp", target: CALL_WORKDIR };
    const run = await volumes.during(ties.signal, (signal) =>
      context.runtime.run({ ...request, mounts: [...request.mounts, folder], keep: () => false }, signal),
    );
    await ties.settle(run.exitCode);
    const { stdout, stderr, combined } = await output.finish();
    if (run.exitCode === 0) return { root: [], output: { exitCode: 0, stdout, stderr, combined }, facts: receipt };
    context.onFailedOutput(combined);
    throw failure(work, run, command);
  });
}

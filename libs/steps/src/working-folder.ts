import { CALL_WORKDIR, type CallWork } from "#pipeline";
import type { CommandCalls } from "#protocol";
import type { RunMount } from "#runtime";
import { EMPTY_ROOT } from "#snapshot";
import { openLine } from "./line.js";
import type { StepContext } from "./step-context.js";
import { WorkingFiles } from "./working-files.js";

/** Gives a function an empty folder, which its gateway can read and write while `run` lasts. It is removed later. */
export async function withWorkingFolder<T>(
  call: CallWork,
  context: StepContext,
  command: CommandCalls,
  run: (mount: RunMount) => Promise<T>,
): Promise<T> {
  const folder = await context.runtime.newVolumeFolder();
  const hangUp = openLine(call.folder, context, [new WorkingFiles(folder, context.snapshots), command]);
  try {
    return await run({ kind: "volume", target: CALL_WORKDIR, folder: folder.path, tree: EMPTY_ROOT });
  } finally {
    hangUp()
      .then(() => folder.remove())
      .catch(() => undefined);
  }
}

import type { Duplex } from "node:stream";
import { answerCalls } from "#links";
import { CALL_WORKDIR, type CallWork } from "#pipeline";
import type { FolderCalls } from "#protocol";
import type { RunMount } from "#runtime";
import { EMPTY_ROOT } from "#snapshot";
import type { StepContext } from "./step-context.js";
import { WorkingFiles } from "./working-files.js";

/**
 * Gives a function an empty folder, which its gateway can read and write while `run` lasts. Few functions use that,
 * so the call waits neither for the connection nor for the folder's removal.
 */
export async function withWorkingFolder<T>(
  call: CallWork,
  { runtime, snapshots, dial }: StepContext,
  run: (mount: RunMount) => Promise<T>,
): Promise<T> {
  const folder = await runtime.newVolumeFolder();
  const files = new WorkingFiles(folder, snapshots);
  const serve = (stream: Duplex): Promise<void> =>
    answerCalls(stream, (method, request) => files[method as keyof FolderCalls](request as never));
  // If this fails, so does each use of the folder through the gateway, which says so.
  const dialled = dial(call.folder).catch(() => undefined);
  const served = dialled.then((stream) => stream && serve(stream));
  try {
    return await run({ kind: "volume", target: CALL_WORKDIR, folder: folder.path, tree: EMPTY_ROOT });
  } finally {
    void dialled.then((stream) => stream?.destroy());
    served.then(() => folder.remove()).catch(() => undefined);
  }
}

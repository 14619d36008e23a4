import { posix } from "node:path";
import { freshMetadata } from "#files";
import { type Bytes, CommandError, containerExec, type ExecWork, type Snapshot, type StepResult } from "#pipeline";
import type { RunResult } from "#runtime";
import { editSnapshot, flatten, MOUNT_LAYERS, type Owner, ROOT_LAYERS, type Snapshots } from "#snapshot";
import { type Command, withCommand } from "./command.js";
import type { Spot } from "./container-view.js";
import { limitMetBy, withOutputIfLate } from "./limits.js";
import type { StepContext } from "./step-context.js";

/** Runs a command as a step, and keeps what it wrote. */
export function exec(work: ExecWork, context: StepContext): Promise<StepResult> {
  return withCommand(work, context, async (command) => {
    const { snapshots, runtime } = context;
    const { request, view, output, ties } = command;
    const keep = (exitCode: number): boolean => containerExec.isExpected(work.expect, exitCode);
    const run = await command.volumes
      .during(ties.signal, (signal) => runtime.run({ ...request, keep }, signal))
      .catch(withOutputIfLate(work, command, context));
    await ties.settle(run.exitCode);
    const { files: redirects, ...streams } = await output.finish();
    // A failure that the worker's limits caused is no result, even for a command that may fail.
    if (!run.files || limitMetBy(run)) {
      context.onFailedOutput(streams.combined);
      throw failure(work, run, command);
    }
    const trees = new Map<string | undefined, Snapshot>([
      [undefined, run.files.root],
      ...Object.entries(run.files.mounts),
    ]);
    for (const [path, contents] of redirects) {
      await putRedirect(snapshots, trees, view.spotFor(path), contents, request.process);
    }
    return { ...(await flattened(snapshots, trees)), output: { exitCode: run.exitCode, ...streams } };
  });
}

export function failure(work: ExecWork, run: RunResult, { output, ties }: Command): CommandError {
  const { exitCode } = run;
  const facts = { cmd: work.args, exitCode, ...output.tails(), receipt: work.call?.receipt };
  const { message } = new CommandError(facts);
  if (limitMetBy(run)) return new CommandError(facts, `${message} (${limitMetBy(run)})`);
  if (exitCode !== 0 && ties.refusal) return new CommandError(facts, `${message} (${ties.refusal})`);
  const unexpected = `process ${JSON.stringify(work.args.join(" "))} was expected to fail, but ended with exit code: 0`;
  return new CommandError(facts, exitCode === 0 ? unexpected : message);
}

/** `trees` has the mounts by target, and the root under no target. */
async function putRedirect(
  snapshots: Snapshots,
  trees: Map<string | undefined, Snapshot>,
  { mount, path }: Spot,
  bytes: Bytes,
  { uid, gid }: Owner,
): Promise<void> {
  const changed = await editSnapshot(snapshots, trees.get(mount) ?? [], (draft) => {
    const old = draft.get(path);
    const fresh = { ...freshMetadata(0o644), uid, gid };
    const meta = old?.type === "file" ? { ...old.meta, mtime: fresh.mtime, mtimeNanos: fresh.mtimeNanos } : fresh;
    draft.makeFolders(posix.dirname(path), freshMetadata(0o755));
    draft.set(path, { type: "file", meta, bytes });
  });
  trees.set(mount, changed);
}

async function flattened(snapshots: Snapshots, trees: Map<string | undefined, Snapshot>): Promise<StepResult> {
  const mounts: Record<string, Snapshot> = {};
  for (const [target, tree] of trees) if (target) mounts[target] = await flatten(snapshots, tree, MOUNT_LAYERS);
  return { root: await flatten(snapshots, trees.get(undefined) ?? [], ROOT_LAYERS), mounts };
}

import { hasBlob, uploadBlob } from "#images";
import { type RegistryCredentials, type StepResult, type TaskWork, valueOf } from "#pipeline";
import type { StepContext } from "../step-context.js";
import { blobIn } from "./blobs.js";
import { tunnelIn } from "./tunnel.js";

export async function push(work: TaskWork<"push">, context: StepContext): Promise<StepResult> {
  const { registries, snapshots, signal } = context;
  const login = valueOf(work.credentials, "login");
  const credentials = login ? (JSON.parse(Buffer.from(login, "base64").toString()) as RegistryCredentials) : undefined;
  const tunnel = tunnelIn(work.links, context);
  const repository = await registries.open(work.args, { credentials, tunnel, signal }, "push");
  const bytes = await blobIn(snapshots, work.parents[0], work.args.blob);
  // Another push may have sent it while this one was queued.
  if (!(await hasBlob(repository, bytes.digest))) await uploadBlob(repository, bytes, () => snapshots.read(bytes));
  return { root: [] };
}

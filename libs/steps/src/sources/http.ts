import { Allowance } from "#files";
import { DOWNLOADED_FILE, DOWNLOADED_MODE, type StepResult, type TaskWork } from "#pipeline";
import { editSnapshot } from "#snapshot";
import { download } from "#sources";
import type { StepContext } from "../step-context.js";
import { credentialOf, linkOf } from "./access.js";

export async function http(work: TaskWork<"http">, context: StepContext): Promise<StepResult> {
  const { snapshots, signal } = context;
  const { args, hints } = work;
  const earlier = hints.earlier && (await snapshots.isWhole(hints.earlier.root)) ? hints.earlier : undefined;
  const asked = {
    url: new URL(args.url + hints.query),
    checksum: args.checksum,
    authorization: credentialOf(work, "authorization"),
    server: linkOf(work, "server", context),
    validators: earlier?.validators,
    signal,
  };
  const fresh = await download(asked, async ({ body, mtime, validators }) => {
    const meta = { mode: DOWNLOADED_MODE, uid: 0, gid: 0, mtime, mtimeNanos: 0 };
    const allowance = new Allowance(context.limits, "the download");
    const file = { type: "file", meta, bytes: await snapshots.write(allowance.chunks(body)) } as const;
    return { root: await editSnapshot(snapshots, [], (draft) => draft.set(DOWNLOADED_FILE, file)), facts: validators };
  });
  return fresh ?? { root: earlier?.root ?? [], facts: earlier?.validators };
}

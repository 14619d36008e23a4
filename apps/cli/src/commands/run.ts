import { basename } from "node:path";
import { CancelledError, messageOf } from "#pipeline";
import type { JobFlags } from "../flags.js";
import { Progress } from "../progress/progress.js";
import { ClientSession } from "../session/client-session.js";
import { serveSdk } from "../session/sdk-server.js";
import { UserCommand } from "../session/user-command.js";

export async function run(words: readonly string[], flags: JobFlags): Promise<number> {
  const progress = await Progress.create(flags.progress, { sharesStdout: true });
  const name = flags.name ?? nameOf(words);
  const session = await ClientSession.open({
    name,
    priority: flags.priority,
    realm: flags,
    workdir: process.cwd(),
    progress,
  });
  const server = await serveSdk(session);
  const env = { ...process.env, DAGGER_SESSION_PORT: String(server.port), DAGGER_SESSION_TOKEN: server.token };
  const command = new UserCommand(words, env, progress);

  const cancelled = (): boolean => session.broken.reason instanceof CancelledError;
  const onBroken = (): void => {
    progress.complain(messageOf(session.broken.reason));
    if (cancelled()) command.stop();
  };
  if (session.broken.aborted) onBroken();
  else session.broken.addEventListener("abort", onBroken);

  const { status, reason, started } = await command.exited;
  server.close();
  if (status === 0) await session.end({ status: "SUCCEEDED" });
  else await session.end(command.interrupted ? { status: "CANCELLED" } : { status: "FAILED", error: reason });
  if (started) progress.finish();
  else progress.complain(reason);
  return status === 0 && cancelled() ? 1 : status;
}

/** The whole team sees a job's name, so it stops at the first word that may be or lead to a credential. */
function nameOf([program = "", ...args]: readonly string[]): string {
  const end = args.findIndex((word, index) => index === 2 || !/^[\w./][\w./-]{0,59}$/.test(word));
  return [basename(program) || "run", ...args.slice(0, end < 0 ? undefined : end)].join(" ").slice(0, 200);
}

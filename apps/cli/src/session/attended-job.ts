import { type Api, QueryFailure, type QueryResult, UsageError } from "#calls";
import { messageOf } from "#pipeline";
import type { JobFlags } from "../flags.js";
import { complain, printable } from "../output.js";
import { Progress } from "../progress/progress.js";
import { ClientSession } from "./client-session.js";

const SIGNALS = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

/** What a job's work leaves to be done once progress has given up the terminal. It gives the exit status. */
export type Epilogue = () => number | Promise<number>;

/** Runs `work` as one job. A signal ends the session, so that its queries fail and it can undo what it began. */
export async function attend(name: string, flags: JobFlags, work: (api: Api) => Promise<Epilogue>): Promise<number> {
  const progress = await Progress.create(flags.progress);
  const { priority } = flags;
  const session = await ClientSession.open({ name, priority, realm: flags, workdir: process.cwd(), progress });
  let stop: { status: number; ended: Promise<void> } | undefined;
  for (const [signal, status] of Object.entries(SIGNALS)) {
    process.once(signal, () => (stop ??= { status, ended: session.end({ status: "CANCELLED" }) }));
  }
  const run: Api["run"] = async (operation) => {
    if (stop) throw new Error("interrupted");
    const body = await new Promise<string>((resolve) => {
      session.query(JSON.stringify(operation), (answer) => resolve(answer.body));
    });
    return JSON.parse(body) as QueryResult;
  };

  let epilogue: Epilogue;
  let error: string | undefined;
  try {
    epilogue = await work({ hasClient: true, run });
  } catch (cause) {
    error = messageOf(cause);
    epilogue = () => report(cause, flags);
  }
  await (stop?.ended ?? session.end(error === undefined ? { status: "SUCCEEDED" } : { status: "FAILED", error }));
  progress.finish();
  return stop?.status ?? epilogue();
}

function report(error: unknown, { progress }: JobFlags): number {
  const { stderr, exitCode } = (error instanceof QueryFailure && error.errors[0]?.extensions) || {};
  // With no progress, nothing else has shown why a command failed.
  if (progress === "none" && typeof stderr === "string" && stderr.trim() !== "") {
    for (const line of stderr.trimEnd().split("\n")) process.stderr.write(`${printable(line)}\n`);
  }
  complain(messageOf(error));
  if (error instanceof UsageError) return 2;
  return typeof exitCode === "number" && exitCode >= 1 && exitCode <= 255 ? Math.floor(exitCode) : 1;
}

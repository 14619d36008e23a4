import { messageOf } from "#pipeline";
import type { Answer } from "#protocol";
import type { JobFlags, QueryFlags } from "../flags.js";
import { complain, print, printable } from "../output.js";
import { Progress } from "../progress/progress.js";
import { readQueryInput } from "../query-input.js";
import { ClientSession } from "../session/client-session.js";
import { signalStatus } from "../session/user-command.js";

interface Result {
  readonly data?: unknown;
  readonly errors?: readonly { readonly message: string; readonly extensions?: { readonly stderr?: string } }[];
}

export async function query(argument: string | undefined, flags: JobFlags & QueryFlags): Promise<number> {
  const input = await readQueryInput(argument, flags);
  const progress = await Progress.create(flags.progress);
  const name = flags.name ?? flags.operation ?? "query";
  const session = await ClientSession.open({
    name,
    priority: flags.priority,
    realm: flags,
    workdir: process.cwd(),
    progress,
  });

  const answer = await new Promise<Answer | NodeJS.Signals>((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(signal, resolve);
    session.query(JSON.stringify(input), resolve);
  });
  if (typeof answer === "string") {
    await session.end({ status: "CANCELLED" });
    progress.finish();
    return signalStatus(answer);
  }

  const { data, errors = [] } = JSON.parse(answer.body) as Result;
  const error = [...new Set(errors.map(messageOf))].join("\n");
  await session.end(error ? { status: "FAILED", error } : { status: "SUCCEEDED" });
  progress.finish();
  if (!error) {
    print(formatData(data, answer.body));
    return 0;
  }
  // With no progress, nothing else has shown why a command failed.
  const stderr = flags.progress === "none" ? errors[0]?.extensions?.stderr?.trimEnd() : undefined;
  if (stderr) process.stderr.write(`${stderr.split("\n").map(printable).join("\n")}\n`);
  complain(error);
  return 1;
}

function formatData(data: unknown, body: string): string {
  try {
    return JSON.stringify(data, null, 2);
  } catch {
    // A chain of thousands of fields is too deep to write again, so it goes out as it came in.
    return body.slice('{"data":'.length, -1);
  }
}

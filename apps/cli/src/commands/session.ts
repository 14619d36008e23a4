import { statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { InputError, messageOf } from "#pipeline";
import type { Answer } from "#protocol";
import type { JobFlags } from "../flags.js";
import { print } from "../output.js";
import { Progress } from "../progress/progress.js";
import { ClientSession } from "../session/client-session.js";
import { serveSdk } from "../session/sdk-server.js";

const SDK_LABEL = "dagger.io/sdk.name:";

interface SessionFlags extends JobFlags {
  readonly workdir?: string;
  readonly label?: readonly string[];
  readonly version?: string;
}

/** An SDK ends its session in the same way whatever happened, so the job's status follows its last query. */
export async function session(flags: SessionFlags): Promise<number> {
  const workdir = resolve(flags.workdir ?? ".");
  if (!statSync(workdir, { throwIfNoEntry: false })?.isDirectory()) {
    throw new InputError(`--workdir: ${JSON.stringify(workdir)} is not a directory`);
  }
  const progress = await Progress.create(flags.progress);
  const name = flags.name ?? nameOf(workdir, flags);
  const client = await ClientSession.open({ name, priority: flags.priority, realm: flags, workdir, progress });
  client.broken.addEventListener("abort", () => progress.complain(messageOf(client.broken.reason)));

  let last: Answer | undefined;
  const server = await serveSdk({
    query: (body, onAnswer) => client.query(body, (answer) => onAnswer((last = answer))),
  });
  const released = new Promise((release) => {
    process.stdin.on("end", release).on("error", release).resume();
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, release);
  });
  print(JSON.stringify({ port: server.port, session_token: server.token }));
  await released;

  const unfinished = client.busy;
  server.close();
  if (unfinished) await client.end({ status: "CANCELLED" });
  else if (last && failed(last)) await client.end({ status: "FAILED", error: "the session's last query failed" });
  else await client.end({ status: "SUCCEEDED" });
  progress.finish();
  // The TypeScript SDK takes any other status for a crash, and the queries have had their errors.
  return 0;
}

function nameOf(workdir: string, { label = [], version }: SessionFlags): string {
  const sdk = label.find((text) => text.startsWith(SDK_LABEL))?.slice(SDK_LABEL.length);
  return `${basename(workdir)} (${[sdk, "SDK", version].filter(Boolean).join(" ")})`.slice(0, 200);
}

function failed({ status, body }: Answer): boolean {
  return status !== 200 || (body.includes('"errors"') && "errors" in (JSON.parse(body) as object));
}

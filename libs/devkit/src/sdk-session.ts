import type { ChildProcessWithoutNullStreams } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { Client } from "@dagger.io/dagger";
import { poll } from "#local";

export interface CliEnding {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface CliProcess extends ChildProcessWithoutNullStreams {
  /** What it has written so far. */
  readonly output: Omit<CliEnding, "code">;
  readonly done: Promise<CliEnding>;
}

export interface SdkSession {
  readonly dag: Client;
  /** The id of the session's job. */
  readonly id: string;
}

/** The SDK finds its session in the environment, so one connects at a time. */
let connecting: Promise<unknown> = Promise.resolve();

/** Connects the official SDK to a `windrow session` that has just been started, for as long as that runs. */
export async function connectSdk(child: CliProcess): Promise<SdkSession> {
  const greeting = Promise.race([
    once(createInterface(child.stdout), "line"),
    child.done.then(({ stderr }) => Promise.reject(new Error(stderr))),
  ]) as Promise<[string]>;
  const [[line], { connect }] = await Promise.all([greeting, import("@dagger.io/dagger")]);
  const { port, session_token: token } = JSON.parse(line) as { port: number; session_token: string };
  let id: string | undefined;
  await poll(() => (id = /\b[0-9a-f]{16}\b/.exec(child.output.stderr)?.[0]) !== undefined, 60_000);
  if (id === undefined) throw new Error(`the session did not name its job:\n${child.output.stderr}`);

  const connected = connecting.then(
    () =>
      new Promise<{ dag: Client }>((resolve, reject) => {
        Object.assign(process.env, { DAGGER_SESSION_PORT: String(port), DAGGER_SESSION_TOKEN: token });
        connect(async (dag) => {
          delete process.env.DAGGER_SESSION_PORT;
          delete process.env.DAGGER_SESSION_TOKEN;
          resolve({ dag });
          await child.done;
        }).catch(reject);
      }),
  );
  connecting = connected.catch(() => undefined);
  return { ...(await connected), id };
}

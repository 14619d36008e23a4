import { isUtf8 } from "node:buffer";
import { sessionTokenOf } from "#links";
import { byName, type Endpoint, type ExecWork, InputError, mergePairs, type Pairs, valueOf } from "#pipeline";
import type { LiveFiles, RunRequest } from "#runtime";
import { Accounts, flatten, MOUNT_LAYERS, type Snapshots } from "#snapshot";
import type { MountedVolumes } from "#volumes";
import { ContainerFiles } from "./container-files.js";
import { type AnyMount, ContainerView } from "./container-view.js";
import { openLine } from "./line.js";
import { Output } from "./output.js";
import { Detours } from "./services/detours.js";
import { Ties } from "./services/ties.js";
import type { StepContext } from "./step-context.js";

const DEFAULT_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** For one argument, or one `NAME=value`. Linux allows 128 KiB, and a runtime may add a few bytes on the way. */
const LONGEST_STRING = 127 << 10;

/** For all of them, each with its pointer and its end. Linux allows 2 MiB with the usual stack limit. */
const LONGEST_TOTAL = 1792 << 10;
const STRING_OVERHEAD = 9;

/** On a nesting command's own 127.0.0.1. It lies above the ports that Linux hands out by itself. */
const SESSION_PORT = 61_742;

/** A command that is ready to run, as a step or as a service. */
export interface Command {
  readonly request: Omit<RunRequest, "keep">;
  readonly view: ContainerView;
  readonly output: Output;
  readonly volumes: MountedVolumes;
  readonly ties: Ties;
  readonly detours: Detours;
  /** What its output must not show. */
  readonly secrets: readonly Buffer[];
}

/** Does all that is the same on every runtime, lets `run` have the runtime do the rest, and clears up. */
export async function withCommand<T>(
  work: ExecWork,
  context: StepContext,
  run: (command: Command) => Promise<T>,
): Promise<T> {
  // A ticket is only a hint, so the queue that it came by proves nothing.
  if (work.insecure && !context.allowsInsecure)
    throw new InputError("this worker does not allow insecureRootCapabilities");
  const ties = new Ties(work.network, context);
  let volumes: MountedVolumes | undefined;
  let command: Command | undefined;
  try {
    volumes = await context.mountVolumes(work);
    command = await prepare(work, context, volumes, ties);
    return await (work.host ? asHost(work.host, command, context, run) : run(command));
  } finally {
    ties.close();
    command?.output.abandon();
    await volumes?.close();
  }
}

/** Lets the command's own session read its files while it runs. */
async function asHost<T>(
  endpoint: Endpoint,
  command: Command,
  context: StepContext,
  run: (command: Command) => Promise<T>,
): Promise<T> {
  let onStart: RunRequest["onStart"];
  const live = new Promise<LiveFiles>((resolve) => (onStart = ({ files }) => resolve(files)));
  const files = new ContainerFiles(live, command.view.hidden, context.snapshots);
  const hangUp = openLine(endpoint, context, [files, command.detours]);
  return run({ ...command, request: { ...command.request, onStart } }).finally(() => void hangUp());
}

async function prepare(work: ExecWork, context: StepContext, volumes: MountedVolumes, ties: Ties): Promise<Command> {
  const { snapshots } = context;
  const accounts = await Accounts.of(snapshots, work.root);
  const { home, ...user } = accounts.identity(work.user);
  const mounts = await Promise.all(
    work.mounts.map(async (mount): Promise<AnyMount> => {
      if (mount.kind !== "socket") return runMount(snapshots, mount, accounts, volumes);
      const connect = ties.connector(valueOf(work.sockets, mount.target) as Endpoint);
      return { kind: "socket", target: mount.target, connect, ...accounts.owner(mount.owner || "0") };
    }),
  );
  const env = environmentOf(work, home);
  checkLengths(work.args, env);

  const view = await ContainerView.of(snapshots, work.root, mounts);
  view.checkWorkdir(work.workdir);
  view.checkCommand(work.args[0] ?? "", valueOf(env, "PATH") ?? "", work.workdir);
  for (const path of [work.redirectStdout, work.redirectStderr]) if (path !== undefined) view.spotFor(path);
  const stdin = work.redirectStdin === undefined ? work.stdin : view.contentsOf(work.redirectStdin);

  const secrets = secretsOf(work);
  const output = new Output(snapshots, work, secrets, context.onOutput, context.limits.maxOutput);
  const variables = env.map(([name, value]) => `${name}=${value}`);
  const detours = new Detours(context);
  const request: Command["request"] = {
    snapshots,
    platform: work.platform,
    root: work.root,
    mounts,
    process: { args: work.args, env: variables, cwd: work.workdir, init: work.init, ...user },
    stdin: stdin && snapshots.read(stdin),
    stdout: output.stdout,
    stderr: output.stderr,
    network: ties.membership,
    noNetwork: work.noNetwork,
    loopback: work.api && [{ port: SESSION_PORT, connect: ties.connector(work.api, context.onNesting) }],
    onLoopback: work.api && detours.onLoopback,
    privileged: work.insecure,
  };
  return { request, view, output, volumes, ties, detours, secrets };
}

async function runMount(
  snapshots: Snapshots,
  mount: Exclude<ExecWork["mounts"][number], { kind: "socket" }>,
  accounts: Accounts,
  volumes: MountedVolumes,
): Promise<AnyMount> {
  if (mount.kind === "temp") return mount;
  const { target } = mount;
  if (mount.kind === "volume") return volumes.mountAt(target, mount.readOnly);
  if (mount.kind === "secret") {
    const owner = accounts.owner(mount.owner || "0");
    return { kind: "secret", target, plaintext: Buffer.from(mount.secret, "base64"), mode: mount.mode, ...owner };
  }
  const snapshot = await flatten(snapshots, mount.tree, MOUNT_LAYERS);
  return { kind: mount.kind, target, snapshot, readOnly: mount.readOnly };
}

/** Sorted, because the order is not in the key. */
function environmentOf(work: ExecWork, home: string): Pairs {
  const secrets = work.secretEnv.map(([name, secret]) => {
    const value = Buffer.from(secret, "base64");
    if (isUtf8(value) && !value.includes(0)) return [name, value.toString()] as const;
    throw new InputError(`the secret for ${name} is not text, so it cannot be a variable: use withMountedSecret`);
  });
  const defaults: Pairs = Object.entries({ PATH: DEFAULT_PATH, HOME: home });
  const session = work.api && {
    DAGGER_SESSION_PORT: `${SESSION_PORT}`,
    DAGGER_SESSION_TOKEN: sessionTokenOf(work.api),
  };
  return byName([work.env, work.volatileEnv, secrets, Object.entries(session ?? {})].reduce(mergePairs, defaults));
}

function checkLengths(args: readonly string[], env: Pairs): void {
  let total = 0;
  const check = (what: string, text: string): void => {
    total += Buffer.byteLength(text) + STRING_OVERHEAD;
    if (Buffer.byteLength(text) <= LONGEST_STRING) return;
    throw new InputError(`${what} is too long: the limit is ${LONGEST_STRING} bytes, so pass it in a file`);
  };
  for (const [index, arg] of args.entries()) check(`the command's argument ${index}`, arg);
  for (const [name, value] of env) check(`the variable ${name}`, `${name}=${value}`);
  if (total <= LONGEST_TOTAL) return;
  throw new InputError(
    `the command's arguments and variables are too long: the limit is ${LONGEST_TOTAL} bytes in all`,
  );
}

function secretsOf({ secretEnv, mounts, api, call }: ExecWork): Buffer[] {
  const mounted = mounts.flatMap((mount) => (mount.kind === "secret" ? [mount.secret] : []));
  const secrets = [...secretEnv.map(([, secret]) => secret), ...mounted, ...(call?.secrets ?? [])].map((text) =>
    Buffer.from(text, "base64"),
  );
  return api ? [...secrets, Buffer.from(sessionTokenOf(api))] : secrets;
}

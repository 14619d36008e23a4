import { isUtf8 } from "node:buffer";
import { posix } from "node:path";
import { freshMetadata } from "#files";
import {
  byName,
  type Bytes,
  CommandError,
  containerExec,
  type ExecWork,
  InputError,
  mergePairs,
  type Pairs,
  type Snapshot,
  type StepResult,
  valueOf,
} from "#pipeline";
import type { RunMount, RunResult } from "#runtime";
import { Accounts, editSnapshot, flatten, MOUNT_LAYERS, type Owner, ROOT_LAYERS, type Snapshots } from "#snapshot";
import type { MountedVolumes } from "#volumes";
import { ContainerView, type Spot } from "./container-view.js";
import { Output } from "./output.js";
import type { StepContext } from "./step-context.js";

const DEFAULT_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/** For one argument, or one `NAME=value`. Linux allows 128 KiB, and a runtime may add a few bytes on the way. */
const LONGEST_STRING = 127 << 10;

/** For all of them, each with its pointer and its end. Linux allows 2 MiB with the usual stack limit. */
const LONGEST_TOTAL = 1792 << 10;
const STRING_OVERHEAD = 9;

/** Does all that is the same on every runtime, and has the runtime do the rest. */
export async function exec(work: ExecWork, context: StepContext): Promise<StepResult> {
  const volumes = await context.mountVolumes(work);
  return execWith(volumes, work, context).finally(() => volumes.close());
}

async function execWith(volumes: MountedVolumes, work: ExecWork, context: StepContext): Promise<StepResult> {
  const { snapshots, runtime } = context;
  const accounts = await Accounts.of(snapshots, work.root);
  const { home, ...user } = accounts.identity(work.user);
  const mounts = await Promise.all(work.mounts.map((mount) => runMount(snapshots, mount, accounts, volumes)));
  const env = environmentOf(work, home);
  checkLengths(work.args, env);

  const view = await ContainerView.of(snapshots, work.root, mounts);
  view.checkWorkdir(work.workdir);
  view.checkCommand(work.args[0] ?? "", valueOf(env, "PATH") ?? "", work.workdir);
  for (const path of [work.redirectStdout, work.redirectStderr]) if (path !== undefined) view.spotFor(path);
  const stdin = work.redirectStdin === undefined ? work.stdin : view.contentsOf(work.redirectStdin);

  const output = new Output(snapshots, work, secretsOf(work), context.onOutput);
  try {
    const variables = env.map(([name, value]) => `${name}=${value}`);
    const run = await volumes.during(context.signal, (signal) =>
      runtime.run(
        {
          snapshots,
          platform: work.platform,
          root: work.root,
          mounts,
          process: { args: work.args, env: variables, cwd: work.workdir, init: work.init, ...user },
          stdin: stdin && snapshots.read(stdin),
          stdout: output.stdout,
          stderr: output.stderr,
          keep: (exitCode) => containerExec.isExpected(work.expect, exitCode),
        },
        signal,
      ),
    );
    const { files: redirects, ...streams } = await output.finish();
    if (!run.files) {
      context.onFailedOutput(streams.combined);
      throw failure(work, run, output);
    }
    const trees = new Map<string | undefined, Snapshot>([
      [undefined, run.files.root],
      ...Object.entries(run.files.mounts),
    ]);
    for (const [path, contents] of redirects) await putRedirect(snapshots, trees, view.spotFor(path), contents, user);
    return { ...(await flattened(snapshots, trees)), output: { exitCode: run.exitCode, ...streams } };
  } finally {
    output.abandon();
  }
}

async function runMount(
  snapshots: Snapshots,
  mount: ExecWork["mounts"][number],
  accounts: Accounts,
  volumes: MountedVolumes,
): Promise<RunMount> {
  if (mount.kind === "temp") return mount;
  if (mount.kind === "socket") throw new InputError("this worker mounts no sockets");
  const { target } = mount;
  if (mount.kind === "volume") return volumes.mountAt(target);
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
  return byName([work.env, work.volatileEnv, secrets].reduce(mergePairs, defaults));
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

function secretsOf({ secretEnv, mounts }: ExecWork): Buffer[] {
  const mounted = mounts.flatMap((mount) => (mount.kind === "secret" ? [mount.secret] : []));
  return [...secretEnv.map(([, secret]) => secret), ...mounted].map((secret) => Buffer.from(secret, "base64"));
}

function failure(work: ExecWork, { exitCode, outOfMemory }: RunResult, output: Output): CommandError {
  const facts = { cmd: work.args, exitCode, ...output.tails() };
  const { message } = new CommandError(facts);
  if (outOfMemory) return new CommandError(facts, `${message} (it ran out of memory)`);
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

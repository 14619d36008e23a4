import type { Bytes } from "./bytes.js";
import type { CallStep } from "./call.js";
import type { Digest } from "./digest.js";
import type { EditStep } from "./edit.js";
import type { Pairs } from "./image.js";
import type { PullStep } from "./image-tasks.js";
import type { Socket } from "./link.js";
import type { Platform } from "./platform.js";
import type { Snapshot } from "./result.js";
import type { Binding } from "./service.js";
import type { TaskStep } from "./task.js";
import type { Secret } from "./value.js";
import type { Volume } from "./volume.js";

/** A file tree that may not have been made yet. */
export type Tree =
  | { readonly from: "nothing" }
  | { readonly from: "upload"; readonly snapshot: Snapshot; readonly content: Digest }
  | { readonly from: "step"; readonly step: Step; readonly mount?: string };

export const EMPTY_TREE: Tree = { from: "nothing" };

export interface PathFilter {
  readonly include: readonly string[];
  readonly exclude: readonly string[];
  readonly gitignore: boolean;
}

export const NO_FILTER: PathFilter = { include: [], exclude: [], gitignore: false };

/** Where a mounted file lies in the tree that holds it. */
export const MOUNTED_FILE = "/file";

/*
 * The shapes below serve three stages. In a step, `T` is a Tree and `S` a Secret; in a key, both are digests; in the
 * work handed to a worker, they are a Snapshot and a plaintext.
 */

export type Mount<T, S> = { readonly target: string } & (
  | { readonly kind: "directory" | "file"; readonly tree: T; readonly readOnly: boolean }
  | { readonly kind: "temp"; readonly size?: number }
  | { readonly kind: "volume"; readonly volume: Volume<T>; readonly readOnly?: boolean }
  | { readonly kind: "secret"; readonly secret: S; readonly owner: string; readonly mode: number }
  | { readonly kind: "socket"; readonly socket: Socket; readonly owner: string }
);

export interface Source<T> {
  readonly tree: T;
  readonly path: string;
}

export type Expectation = "SUCCESS" | "FAILURE" | "ANY";

export interface ExecSpec<T, S> {
  readonly kind: "exec";
  readonly platform: Platform;
  readonly root: T;
  readonly mounts: readonly Mount<T, S>[];
  readonly args: readonly string[];
  readonly env: Pairs;
  readonly secretEnv: Pairs<S>;
  readonly user: string;
  readonly workdir: string;
  readonly stdin?: Bytes;
  readonly redirectStdin?: string;
  readonly redirectStdout?: string;
  readonly redirectStderr?: string;
  readonly expect: Expectation;
  readonly init: boolean;
  /** Whether it has all of root's capabilities. */
  readonly insecure?: true;
  /** Whether it gets a session of its own. */
  readonly nesting?: true;
  /** Whether it has only its own loopback interface. */
  readonly noNetwork?: true;
}

export interface ExecStep extends ExecSpec<Tree, Secret> {
  readonly volatileEnv: Pairs;
  readonly bindings?: readonly Binding[];
  /** The container's previous exec. It is a parent even if nothing that it wrote is still in sight. */
  readonly after?: ExecStep;
}

/** One unit of real work. */
export type Step = PullStep | EditStep | ExecStep | CallStep | TaskStep;

export type StepKind = Step["kind"];

export const STEP_KINDS: readonly StepKind[] = [
  "pull",
  "edit",
  "exec",
  "call",
  "pick",
  "add",
  "import",
  "archive",
  "compress",
  "push",
  "git",
  "http",
];

/** Carries an exec's description from one stage to the next, and leaves out all that is not in `ExecSpec`. */
export async function mapExec<T, S, U, R>(
  exec: ExecSpec<T, S>,
  tree: (tree: T) => Promise<U>,
  secret: (secret: S) => Promise<R>,
  volumeSource = async (source: Source<T>): Promise<Source<U>> => ({ ...source, tree: await tree(source.tree) }),
): Promise<ExecSpec<U, R>> {
  const mapMount = async (mount: Mount<T, S>): Promise<Mount<U, R>> => {
    if (mount.kind === "temp" || mount.kind === "socket") return mount;
    if (mount.kind === "volume") {
      const { source } = mount.volume;
      return { ...mount, volume: { ...mount.volume, source: source && (await volumeSource(source)) } };
    }
    return mount.kind === "secret"
      ? { ...mount, secret: await secret(mount.secret) }
      : { ...mount, tree: await tree(mount.tree) };
  };
  const isBare = exec.mounts.length === 0 && exec.secretEnv.length === 0;
  const [root, mounts, secretEnv] = isBare
    ? [await tree(exec.root), [], []]
    : await Promise.all([
        tree(exec.root),
        Promise.all(exec.mounts.map(mapMount)),
        Promise.all(exec.secretEnv.map(async ([name, value]) => [name, await secret(value)] as const)),
      ]);
  return {
    kind: exec.kind,
    platform: exec.platform,
    root,
    mounts,
    args: exec.args,
    env: exec.env,
    secretEnv,
    user: exec.user,
    workdir: exec.workdir,
    expect: exec.expect,
    init: exec.init,
    stdin: exec.stdin,
    redirectStdin: exec.redirectStdin,
    redirectStdout: exec.redirectStdout,
    redirectStderr: exec.redirectStderr,
    insecure: exec.insecure,
    nesting: exec.nesting,
    noNetwork: exec.noNetwork,
  };
}

import type { DockerfileTasks } from "./dockerfile-tasks.js";
import type { Pairs } from "./image.js";
import type { ImageTasks } from "./image-tasks.js";
import { type KeyContext, parentOf } from "./key-context.js";
import type { Endpoint, Link } from "./link.js";
import type { Snapshot } from "./result.js";
import type { SourceTasks } from "./source-tasks.js";
import type { PathFilter, Source, Tree } from "./step.js";
import type { Secret } from "./value.js";

/** Each kind of task, with `args`, which enter its key, and `hints`, which cannot change its result and do not. */
export type Tasks = DockerfileTasks & ImageTasks & SourceTasks;

export type TaskKind = keyof Tasks;

/** A step that a worker does with no container, such as a fetch. `L` is a Link in a step, and an Endpoint in work. */
export type TaskSpec<K extends TaskKind, T, S, L> = Tasks[K] & {
  readonly kind: K;
  /** For people. */
  readonly name: string;
  /** They enter the key by how they were made. */
  readonly parents: readonly T[];
  /** They enter the key by content. A filter marks a folder, and none a file. */
  readonly sources: readonly (Source<T> & { readonly filter?: PathFilter })[];
  /** These two are ways to reach something, and are in no key. */
  readonly credentials: Pairs<S>;
  readonly links: Pairs<L>;
};

export type TaskStep<K extends TaskKind = TaskKind> = { [Each in K]: TaskSpec<Each, Tree, Secret, Link> }[K];

/** Credentials are plaintext in base64. */
export type TaskWork<K extends TaskKind = TaskKind> = { [Each in K]: TaskSpec<Each, Snapshot, string, Endpoint> }[K];

export async function taskInputs({ kind, args, parents, sources }: TaskStep, context: KeyContext): Promise<object> {
  const [made, contents] = await Promise.all([
    Promise.all(parents.map((tree) => parentOf(tree, context))),
    Promise.all(sources.map((source) => context.contentOf(source, source.filter))),
  ]);
  return { kind, args, parents: made, sources: contents };
}

export async function taskWork(
  task: TaskStep,
  tree: (tree: Tree) => Promise<Snapshot>,
  secret: (secret: Secret) => Promise<string>,
  link: (link: Link) => Promise<Endpoint>,
): Promise<TaskWork> {
  const [parents, sources, credentials, links] = await Promise.all([
    Promise.all(task.parents.map(tree)),
    Promise.all(task.sources.map(async (source) => ({ ...source, tree: await tree(source.tree) }))),
    Promise.all(task.credentials.map(async ([name, each]) => [name, await secret(each)] as const)),
    Promise.all(task.links.map(async ([name, each]) => [name, await link(each)] as const)),
  ]);
  return { ...task, parents, sources, credentials, links };
}

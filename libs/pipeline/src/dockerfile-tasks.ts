/** What a COPY, an ADD or a bind mount takes from a tree. */
export interface Selection {
  /** Absolute. They may hold wildcards, and their symlinks are followed. */
  readonly paths: readonly string[];
  /** The patterns of `.dockerignore`. What they match is not in the tree. */
  readonly ignore: readonly string[];
  /** Patterns that are relative to each thing taken. */
  readonly exclude: readonly string[];
  /** Keeps the folders that lead to each thing, from the top or from a `/./` in its path. */
  readonly parents: boolean;
  /** Gives it all to root, as Docker does with a context. */
  readonly asRoot: boolean;
}

/** The name of a picked folder. Only its contents are copied, so its own name must enter no key. */
export const PICKED_FOLDER = "contents";

/** One source of an `add`: the result of a `pick`, or a file. With `unpack`, a tar archive stands for its members. */
export type Addition = { readonly unpack: boolean } & (
  { readonly from: "pick" } | { readonly from: "file"; readonly name: string }
);

export interface Placement {
  /** Absolute. With a slash at its end it is a folder. */
  readonly to: string;
  /** `user[:group]`. Empty keeps what the sources have. */
  readonly owner: string;
  /** As `chmod` takes it. Empty keeps what the sources have. */
  readonly mode: string;
  /** No symlink in `to` is followed. */
  readonly link: boolean;
  /** One for each of the task's sources. With none, the task makes the folder `to`. */
  readonly additions: readonly Addition[];
}

/** The place in the Dockerfile, for errors. */
interface Origin {
  readonly where: string;
}

export interface DockerfileTasks {
  /**
   * Gives `/0/NAME`, `/1/NAME` and so on, one for each thing that is selected from its parent or its source. An `add`
   * takes that by content, so nothing else in the tree is in its key.
   */
  readonly pick: { readonly args: Selection; readonly hints: Origin };
  /** Copies its sources onto its parent by Docker's rules. */
  readonly add: { readonly args: Placement; readonly hints: Origin };
}

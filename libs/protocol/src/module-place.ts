/** Where a module lies on the client's machine. */
export interface ModulePlace {
  /** The top of its git repository, or else its own folder. */
  readonly context: string;
  /** Its folder, as an absolute path within the context. */
  readonly root: string;
  /** Its folder, relative to the top of the caller's project. */
  readonly inProject: string;
  /** Its `dagger.json` in base64, if it has one. */
  readonly config: string | null;
}

import type { PathFilter, Snapshot } from "#pipeline";
import type { HostCalls } from "./host-calls.js";

/** What a gateway asks of the worker that has a function's working folder. The snapshots are in the store. */
export interface FolderCalls extends Pick<HostCalls, "exportDirectory" | "exportFile"> {
  /** The folder's contents, with at least all that the filter selects or needs. */
  readDirectory(request: { path: string; filter: PathFilter }): Promise<Snapshot>;
  /** A snapshot that holds the file under the name `file`. */
  readFile(request: { path: string }): Promise<Snapshot>;
}

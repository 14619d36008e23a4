import type { Endpoint, PathFilter, Snapshot } from "#pipeline";
import type { HostCalls } from "./host-calls.js";

/** What a gateway asks of the worker that has a function's working folder. The snapshots are in the store. */
export interface FolderCalls extends Pick<HostCalls, "exportDirectory" | "exportFile"> {
  /** The folder's contents, with at least all that the filter selects or needs. */
  readDirectory(request: { path: string; filter: PathFilter }): Promise<Snapshot>;
  /** A snapshot that holds the file under the name `file`. */
  readFile(request: { path: string }): Promise<Snapshot>;
}

/** What a gateway asks of the worker of any command that has a session of its own. */
export interface CommandCalls {
  /** Lets the command reach a service that its session has started. */
  lead(request: { hostname: string; forwards: readonly (readonly [port: number, to: Endpoint])[] }): Promise<null>;
}

/** The same for a command whose files are its session's host. Paths are absolute. */
export interface ContainerCalls extends CommandCalls, Pick<FolderCalls, "readDirectory" | "readFile"> {
  /** The way from `start` to the nearest entry of that name in it or above it. */
  findUp(request: { start: string; name: string }): Promise<string | null>;
}

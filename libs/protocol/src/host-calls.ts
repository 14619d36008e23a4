import type { Digest, PathFilter, RegistryCredentials, Snapshot } from "#pipeline";
import type { GitAccess } from "./git-access.js";
import type { ModulePlace } from "./module-place.js";

/** `POST`, with `{ "contents": Bytes[] }`: where files lie in packs that the client has uploaded. */
export const CONTENTS_ROUTE = "/contents";
export const MOST_CONTENTS_AT_ONCE = 20_000;

export const LARGEST_SECRET = 1 << 20;

/** A path is relative, with `/` between names, and follows its folder. `mtimeMs` is whole. */
export type HostEntry =
  | readonly [path: string, type: "directory", mode: number, mtimeMs: number]
  | readonly [path: string, type: "symlink", mode: number, mtimeMs: number, target: string]
  | readonly [path: string, type: "file", mode: number, mtimeMs: number, size: number, digest: Digest];

export interface HostListing {
  /** The absolute path that was listed. */
  readonly path: string;
  readonly entries: readonly HostEntry[];
}

/** What a gateway asks of the client's machine. Paths are the caller's own: relative to its folder, or absolute. */
export interface HostCalls {
  /** What the filter selects, without the folder itself. */
  listDirectory(request: { path: string; filter: PathFilter; noCache: boolean }): Promise<HostListing>;
  /** One entry, named as the path's last name. Symlinks are followed. */
  listFile(request: { path: string; noCache: boolean }): Promise<HostListing>;
  /** Uploads these entries of an earlier listing, which had this `path`, and reports them to `CONTENTS_ROUTE`. */
  upload(request: { path: string; entries: readonly string[] }): Promise<null>;
  /** The nearest entry of this name in the caller's folder or above it, as a path from that folder. */
  findUp(request: { name: string }): Promise<string | null>;
  /** Absolute, with no symlink in it. */
  realPath(request: { path: string }): Promise<string>;
  /** Null if the path is no folder. With `findUp`, a folder that is no module stands for the nearest one above it. */
  locateModule(request: { path: string; findUp: boolean }): Promise<ModulePlace | null>;
  /** The plaintext in base64. */
  readSecret(request: { uri: string }): Promise<string>;
  /** From the user's Docker configuration and its helpers. */
  registryCredentials(request: { registry: string }): Promise<RegistryCredentials | null>;
  gitAccess(request: { url: string }): Promise<GitAccess>;
  /** Unpacks the snapshot, which has at most one layer, into the folder, and returns its absolute path. */
  exportDirectory(request: { path: string; wipe: boolean; snapshot: Snapshot }): Promise<string>;
  /** The snapshot holds one file. `name` is its name if `path` is a folder, which `allowParentDirPath` allows. */
  exportFile(request: { path: string; name: string; allowParentDirPath: boolean; snapshot: Snapshot }): Promise<string>;
}

export type HostMethod = keyof HostCalls;

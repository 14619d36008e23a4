import type { Digest, PathFilter } from "#pipeline";

/** `POST`, with a tar archive of regular files. Their names mean nothing: the farm files them under their digests. */
export const UPLOAD_ROUTE = "/uploads";

/** `POST`, with `{ "ticket": … }`. The answer is a tar archive. */
export const EXPORT_ROUTE = "/exports";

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
  /** Sends these entries of an earlier listing, which had this `path`, to `UPLOAD_ROUTE`. */
  upload(request: { path: string; entries: readonly string[] }): Promise<null>;
  /** The plaintext in base64. */
  readSecret(request: { uri: string }): Promise<string>;
  /** Unpacks the ticket's archive into the folder, and returns its absolute path. */
  exportDirectory(request: { path: string; wipe: boolean; ticket: string }): Promise<string>;
  /** The archive holds one file. `name` is its name if `path` is a folder, which `allowParentDirPath` allows. */
  exportFile(request: { path: string; name: string; allowParentDirPath: boolean; ticket: string }): Promise<string>;
}

export type HostMethod = keyof HostCalls;

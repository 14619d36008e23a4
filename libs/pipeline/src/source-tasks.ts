import type { Digest } from "./digest.js";
import type { Socket } from "./link.js";
import type { Snapshot } from "./result.js";
import type { Service } from "./service.js";
import type { Secret } from "./value.js";

/** Where an `http` task puts what it has downloaded. */
export const DOWNLOADED_FILE = "/file";
export const DOWNLOADED_MODE = 0o600;

/** What a server's next answer for a URL can be made to depend on. It is the `facts` of an `http` task. */
export interface Validators {
  /** A digest of the URL that gave them, after redirects. */
  readonly place: string;
  readonly etag?: string;
  readonly lastModified?: string;
}

/** The `facts` of a checkout are a list of these. */
export interface Submodule {
  readonly path: string;
  /** As `.gitmodules` has it. */
  readonly url: string;
  readonly commit: string;
}

export interface CommitSource {
  /** It holds no credentials. */
  readonly url: string;
  readonly commit: string;
  /** Keeps a result to one session, where the URL means something to that session alone. */
  readonly scope?: string;
}

/** What a checkout keeps in `.git`. */
export interface History {
  readonly ref?: string;
  /** How many commits, or 0 for all. */
  readonly depth: number;
  /** If tags are wanted, a digest of those that the repository has. */
  readonly tags?: string;
}

export interface SourceTasks {
  readonly git: {
    readonly args:
      | { readonly op: "checkout"; readonly from: readonly [CommitSource]; readonly history?: History }
      /** Its `facts` are the commit. */
      | { readonly op: "mergeBase"; readonly from: readonly [CommitSource, CommitSource] };
    /** One for each of `from`. The names of credentials and links end in that index. */
    readonly hints: readonly { readonly ref?: string; readonly knownHosts: string }[];
  };
  readonly http: {
    /** `url` has no query, which may be a signature. `round` stands for one request of the whole URL. */
    readonly args: { readonly url: string; readonly round: string; readonly checksum?: string };
    readonly hints: {
      readonly query: string;
      readonly earlier?: { readonly root: Snapshot; readonly validators: Validators };
    };
  };
}

export interface GitLogin {
  /** The only server that it is sent to. */
  readonly origin: string;
  /** The value of an `Authorization` header. */
  readonly authorization: Secret;
  /** Set if only a name was given, which is either a token or the account to ask the client about. */
  readonly nameOnly: boolean;
}

export interface GitRepository {
  readonly type: "GitRepository";
  /** It has a scheme or is in scp's style, and holds no credentials. */
  readonly url: string;
  readonly keepGitDir: boolean;
  readonly knownHosts: string;
  readonly login?: GitLogin;
  readonly agent?: Socket;
  readonly service?: Service;
  /** Of its refs when it was passed to a function. It is there for that call's key. */
  readonly refs?: Digest;
}

export interface GitRef {
  readonly type: "GitRef";
  readonly repository: GitRepository;
  readonly commit: string;
  /** The full name. A bare commit has none. */
  readonly name?: string;
}

export type SourceValue = GitRepository | GitRef;

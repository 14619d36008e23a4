import type { Container, Directory, File, Platform, Realm, Secret, Socket } from "#pipeline";

export interface GitSource {
  readonly url: string;
  /** Empty for the default branch. */
  readonly ref: string;
  /** The start of the commit that the ref has to name, or empty. */
  readonly checksum: string;
  readonly keepGitDir: boolean;
}

/** All that turning a Dockerfile into a value has to ask. */
export interface World {
  image(address: string, platform: Platform): Promise<Container>;
  download(url: string, name: string, checksum: string): Promise<File>;
  checkout(source: GitSource): Promise<Directory>;
  /** It may have to build `top`, and builds `meanwhile` beside it. A path that is not there is an error. */
  isFolder(top: Directory, path: string, meanwhile?: Container): Promise<boolean>;
}

export interface BuildOptions {
  readonly context: Directory;
  /** The patterns of `.dockerignore`. */
  readonly ignore: readonly string[];
  readonly args: ReadonlyMap<string, string>;
  /** Empty for the last stage. */
  readonly target: string;
  /** The farm's own. */
  readonly buildPlatform: Platform;
  readonly platform?: Platform;
  /** By their ids in the Dockerfile. */
  readonly secrets: ReadonlyMap<string, Secret>;
  readonly ssh?: Socket;
  readonly noInit: boolean;
  readonly realm: Realm;
}

import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { type Chunks, Pace } from "#files";
import { InputError, type RegistryCredentials, type Snapshot } from "#pipeline";
import type { GitAccess, HostCalls, HostListing, HostMethod, ModulePlace } from "#protocol";
import { DigestCache } from "./digest-cache.js";
import { exportDirectory, exportFile } from "./export.js";
import { findUp } from "./find-up.js";
import { gitAccess } from "./git-access.js";
import { Lister } from "./listing.js";
import { locateModule } from "./locate-module.js";
import { absolutePath, cannot } from "./paths.js";
import { registryCredentials } from "./registry-credentials.js";
import { readSecret } from "./secrets.js";
import { fileContents } from "./upload.js";

/** How bulk data travels to and from the farm. */
export interface Transfers {
  /** Each file can be read only until the next is asked for. */
  upload(files: AsyncIterable<Chunks>): Promise<void>;
  /** The snapshot as a tar archive. It starts when it is first read, and throws if it is cut short. */
  download(snapshot: Snapshot): Chunks;
}

export interface HostOptions {
  /** Where relative paths start. */
  readonly workdir: string;
  readonly cacheDir: string;
  readonly env: NodeJS.ProcessEnv;
  readonly transfers: Transfers;
  /** Ends the calls that are under way. */
  readonly signal: AbortSignal;
}

type Request<M extends HostMethod> = Parameters<HostCalls[M]>[0];

/** The client's machine, as one session sees it. */
export class Host implements HostCalls {
  private readonly listed = new Map<string, "directory" | "file">();

  constructor(private readonly options: HostOptions) {}

  async listDirectory({ path, filter, noCache }: Request<"listDirectory">): Promise<HostListing> {
    const root = this.resolve(path);
    const digests = this.digestCache([root, filter.include, filter.exclude, filter.gitignore], noCache);
    const entries = await new Lister(digests, this.pace()).directory(root, filter);
    digests.save();
    this.listed.set(root, "directory");
    return { path: root, entries };
  }

  async listFile({ path, noCache }: Request<"listFile">): Promise<HostListing> {
    const file = this.resolve(path);
    const digests = this.digestCache([file], noCache);
    const entries = await new Lister(digests, this.pace()).file(file);
    digests.save();
    this.listed.set(file, "file");
    return { path: file, entries };
  }

  async upload({ path, entries }: Request<"upload">): Promise<null> {
    const kind = this.listed.get(path);
    if (!kind || entries.some((entry) => /(^|\/)\.\.(\/|$)/.test(entry))) {
      throw new InputError(`the gateway asked for files that are in no listing of ${JSON.stringify(path)}`);
    }
    const files = entries.map((entry) => (kind === "file" ? path : join(path, entry)));
    await this.options.transfers.upload(fileContents(files, this.pace()));
    return null;
  }

  async findUp({ name }: Request<"findUp">): Promise<string | null> {
    return findUp(this.options.workdir, name);
  }

  async realPath({ path }: Request<"realPath">): Promise<string> {
    const full = this.resolve(path);
    return realpath(full).catch((error: unknown) => {
      throw cannot("read", full, error);
    });
  }

  async locateModule({ path, findUp }: Request<"locateModule">): Promise<ModulePlace | null> {
    return locateModule(path, findUp, this.options.workdir);
  }

  async readSecret({ uri }: Request<"readSecret">): Promise<string> {
    return (await readSecret(uri, this.options)).toString("base64");
  }

  async registryCredentials({ registry }: Request<"registryCredentials">): Promise<RegistryCredentials | null> {
    return registryCredentials(registry, this.options);
  }

  async gitAccess({ url }: Request<"gitAccess">): Promise<GitAccess> {
    return gitAccess(url, this.options);
  }

  async exportDirectory({ path, wipe, snapshot }: Request<"exportDirectory">): Promise<string> {
    return exportDirectory(this.options.transfers.download(snapshot), this.resolve(path), wipe, this.pace());
  }

  async exportFile({ path, snapshot, ...naming }: Request<"exportFile">): Promise<string> {
    return exportFile(this.options.transfers.download(snapshot), { path: this.resolve(path), ...naming }, this.pace());
  }

  private resolve(path: string): string {
    return absolutePath(this.options.workdir, path);
  }

  private pace(): Pace {
    return new Pace(this.options.signal);
  }

  private digestCache(listing: unknown, noCache: boolean): DigestCache {
    const digests = new DigestCache(this.options.cacheDir, JSON.stringify(listing));
    if (!noCache) digests.load();
    return digests;
  }
}

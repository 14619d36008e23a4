import { setMaxListeners } from "node:events";
import { homedir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf } from "#pipeline";
import type { ClientMessage, GatewayMessage, HostCalls, HostMethod } from "#protocol";
import type { Login } from "#settings/login";

type Call = Extract<GatewayMessage, { type: "call" }>;
type Reply = Extract<ClientMessage, { type: "reply" }>;

const METHODS: Record<HostMethod, true> = {
  listDirectory: true,
  listFile: true,
  upload: true,
  readSecret: true,
  registryCredentials: true,
  gitAccess: true,
  exportDirectory: true,
  exportFile: true,
};

/** Answers the gateway's calls. A session that makes none never loads the code for them. */
export class HostServer {
  private readonly closing = new AbortController();
  private readonly exports = new Set<Promise<unknown>>();
  private host: Promise<HostCalls> | undefined;

  constructor(
    private readonly login: Login,
    private readonly workdir: string,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  async answer({ id, method, request }: Call): Promise<Reply> {
    let result: Promise<unknown> | undefined;
    try {
      if (!Object.hasOwn(METHODS, method)) throw new InputError(`this CLI is too old for the host call ${method}`);
      result = (this.host ??= this.load()).then((host): unknown => host[method](request as never));
      if (method.startsWith("export")) this.exports.add(result);
      return { type: "reply", id, result: await result };
    } catch (error) {
      return { type: "reply", id, error: messageOf(error), fault: !(error instanceof InputError) };
    } finally {
      if (result) this.exports.delete(result);
    }
  }

  /** Waits for unfinished exports to remove what they have staged. */
  async close(): Promise<void> {
    this.closing.abort();
    await Promise.allSettled(this.exports);
  }

  private async load(): Promise<HostCalls> {
    const [{ Host }, { lazyTransfers }] = await Promise.all([import("#host"), import("../gateway/transfers.js")]);
    const { signal } = this.closing;
    return new Host({
      workdir: this.workdir,
      cacheDir: join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "windrow"),
      env: process.env,
      transfers: lazyTransfers(this.login, signal),
      signal,
    });
  }
}

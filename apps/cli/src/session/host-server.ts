import { setMaxListeners } from "node:events";
import { homedir } from "node:os";
import { join } from "node:path";
import { InputError, messageOf } from "#pipeline";
import type { ClientMessage, GatewayMessage, HostCalls, HostMethod, LinkMethod } from "#protocol";
import type { Login } from "#settings/login";
import type { LinkServer } from "./link-server.js";
import { Wishes } from "./wishes.js";

type Call = Extract<GatewayMessage, { type: "call" }>;
type Reply = Extract<ClientMessage, { type: "reply" }>;

const METHODS: Record<HostMethod, true> = {
  listDirectory: true,
  listFile: true,
  upload: true,
  findUp: true,
  realPath: true,
  locateModule: true,
  readSecret: true,
  registryCredentials: true,
  gitAccess: true,
  exportDirectory: true,
  exportFile: true,
};

const LINK_METHODS: Record<LinkMethod, true> = { connect: true, listen: true, stopListening: true };

/** Answers the gateway's calls. A session that makes none never loads the code for them. */
export class HostServer {
  readonly wishes = new Wishes();
  private readonly closing = new AbortController();
  private readonly exports = new Set<Promise<unknown>>();
  /** The exports that a lost gateway had asked for. The next asks again, and two must not write at once. */
  private leftOver: Promise<unknown> = Promise.resolve();
  /** A secret keeps its value under another gateway, and its command is not run again. */
  private readonly secrets = new Map<string, Promise<string>>();
  private host: Promise<HostCalls> | undefined;
  private links: Promise<LinkServer> | undefined;

  constructor(
    private readonly login: Login,
    private readonly workdir: string,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  async answer({ id, method, request }: Call): Promise<Reply> {
    let result: Promise<unknown> | undefined;
    try {
      result = this.call(method, request);
      if (method.startsWith("export")) this.exports.add(result);
      return { type: "reply", id, result: await result };
    } catch (error) {
      return { type: "reply", id, error: messageOf(error), fault: !(error instanceof InputError) };
    } finally {
      if (result) this.exports.delete(result);
    }
  }

  loseGateway(patienceMs: number): void {
    this.leftOver = Promise.allSettled(this.exports);
    void this.links?.then((links) => links.loseGateway(patienceMs));
  }

  /** Waits for unfinished exports to remove what they have staged. */
  async close(): Promise<void> {
    this.closing.abort();
    await Promise.allSettled(this.exports);
  }

  private async call(method: Call["method"], request: unknown): Promise<unknown> {
    if (method === "ping") return null;
    if (Object.hasOwn(LINK_METHODS, method)) {
      return (await (this.links ??= this.loadLinks()))[method as LinkMethod](request as never);
    }
    if (!Object.hasOwn(METHODS, method)) throw new InputError(`this CLI is too old for the host call ${method}`);
    if (method === "readSecret") return this.secretAt(String((request as { uri: unknown }).uri));
    if (method.startsWith("export")) await this.leftOver;
    return (await (this.host ??= this.load()))[method as HostMethod](request as never);
  }

  private async secretAt(uri: string): Promise<string> {
    if (uri.startsWith("cmd:")) await this.wishes.check(["command", uri]);
    const host = await (this.host ??= this.load());
    const reading = this.secrets.get(uri) ?? host.readSecret({ uri });
    this.secrets.set(uri, reading);
    reading.catch(() => this.secrets.delete(uri));
    return reading;
  }

  private async loadLinks(): Promise<LinkServer> {
    const { LinkServer } = await import("./link-server.js");
    return new LinkServer(this.login.url, this.workdir, this.wishes, this.closing.signal);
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

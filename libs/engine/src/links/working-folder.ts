import { EventEmitter, once } from "node:events";
import { posix } from "node:path";
import type { Duplex } from "node:stream";
import { type Caller, callerOn } from "#links";
import {
  type Directory,
  type Endpoint,
  type File,
  InfrastructureError,
  type PathFilter,
  unlessAborted,
} from "#pipeline";
import type { FolderCalls } from "#protocol";
import { EMPTY_ROOT, fileAt, filtered } from "#snapshot";
import type { Session } from "../session.js";
import { uploadOf } from "./upload-of.js";

/** The worker dials as the function starts, so by the function's first query it is there or very nearly. */
const DIAL_TIMEOUT_MS = 30_000;

type Request<M extends keyof FolderCalls> = Parameters<FolderCalls[M]>[0];
type Result<M extends keyof FolderCalls> = Awaited<ReturnType<FolderCalls[M]>>;

/** A running function's working folder, as its gateway reaches it. Paths are relative to it, or absolute within it. */
export class WorkingFolder {
  /** For the worker to dial. It lasts as long as the session. */
  readonly endpoint: Promise<Endpoint>;
  private readonly arrivals = new EventEmitter().setMaxListeners(0);
  /** A call that is tried again has a new folder, so the latest connection counts. */
  private worker?: { readonly stream: Duplex; readonly call: Caller };

  constructor(private readonly session: Session) {
    this.endpoint = session.links.offerHandler((stream) => {
      this.worker = { stream, call: callerOn(stream) };
      this.arrivals.emit("worker", this.worker.call);
    }, session.signal);
    this.endpoint.catch(() => undefined);
  }

  async directory(path: string, filter: PathFilter): Promise<Directory> {
    const { snapshots } = this.session;
    const folder = await snapshots.tree(await this.call("readDirectory", { path, filter }));
    return {
      type: "Directory",
      tree: await uploadOf(this.session, await filtered(snapshots, folder, filter)),
      path: "/",
    };
  }

  async file(path: string): Promise<File> {
    const node = fileAt(await this.session.snapshots.tree(await this.call("readFile", { path })), "file");
    const name = posix.basename(posix.normalize(path));
    const tree = await uploadOf(this.session, { ...EMPTY_ROOT, children: new Map([[name, node]]) });
    return { type: "File", tree, path: `/${name}`, name };
  }

  exportDirectory(request: Request<"exportDirectory">): Promise<string> {
    return this.call("exportDirectory", request);
  }

  exportFile(request: Request<"exportFile">): Promise<string> {
    return this.call("exportFile", request);
  }

  private async call<M extends keyof FolderCalls>(method: M, request: Request<M>): Promise<Result<M>> {
    const ask = async (): Promise<unknown> => (await this.caller())(method, request);
    return (await unlessAborted([this.session.signal], ask)) as Result<M>;
  }

  private async caller(): Promise<Caller> {
    if (this.worker && !this.worker.stream.destroyed) return this.worker.call;
    try {
      return ((await once(this.arrivals, "worker", { signal: AbortSignal.timeout(DIAL_TIMEOUT_MS) })) as [Caller])[0];
    } catch {
      throw new InfrastructureError("the gateway has no connection to the function's working folder");
    }
  }
}

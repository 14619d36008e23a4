import { randomUUID } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { ServiceWatch } from "#jobs";
import {
  CancelledError,
  InputError,
  type NetworkService,
  type ServiceWork,
  unlessAborted,
  type VolumeId,
} from "#pipeline";
import type { StopManner } from "#site";
import type { RunListener, Site } from "./site.js";

const STOPPED = new InputError("the service was stopped");

/** One life of a service: from the first step that needs it until it exits or is stopped. */
export class Run {
  /** Resolves once it is healthy. Rejects if it ends before that. */
  readonly healthy: Promise<void>;
  /** Resolves when it has ended, to the error unless it was stopped on request. */
  readonly ended: Promise<Error | undefined>;
  /** How its site knows it. */
  id = "";
  /** Set once a worker has had it. */
  site?: Site;
  /** The LOCKED volumes that it holds, or is about to. */
  locks: readonly VolumeId[] = [];
  /** The runs of the services that it binds. */
  bound: readonly Run[] = [];
  /** The modules that have called `start` on it, by name. The client's own is "". */
  readonly starters = new Set<string>();
  /** Whether it can go on under another gateway: it, and all that it binds, use nothing of the session's. */
  isPortable = false;
  isHealthy = false;
  isStopping = false;
  private isPosted = false;
  private readonly life = new AbortController();
  private onEnd: (error?: Error) => void = () => undefined;

  /** `bringUp` builds what it needs, and calls `post`. */
  constructor(
    readonly service: NetworkService,
    readonly hostname: string,
    bringUp: (run: Run) => Promise<void>,
  ) {
    setMaxListeners(0, this.signal);
    this.ended = new Promise((resolve) => (this.onEnd = resolve));
    this.healthy = Promise.resolve().then(() => unlessAborted([this.signal], () => bringUp(this)));
    this.healthy.catch((error: Error) => this.end(error));
  }

  /** Whether `start` was called, which lets all of the session's commands reach it. */
  get isPublic(): boolean {
    return this.starters.size > 0;
  }

  /** Aborts when it has ended. */
  get signal(): AbortSignal {
    return this.life.signal;
  }

  /** Has the site run it, and resolves once it is healthy. If that fails, it may be posted again. */
  post(site: Site, work: ServiceWork, list: () => ServiceWatch): Promise<void> {
    const isLoose = work.kind === "container" && work.command.sockets.length === 0 && !work.command.api;
    this.isPortable = isLoose && this.bound.every(({ isPortable }) => isPortable);
    return this.follow(site, randomUUID(), list, (listener) => site.start(this.id, work, listener));
  }

  /** Stands for a run that another gateway posted, and saw healthy. */
  adopt(site: Site, id: string, list: () => ServiceWatch): Promise<void> {
    this.isPortable = true;
    return this.follow(site, id, list, (listener) => {
      site.listen(id, listener);
      listener.healthy();
    });
  }

  stop(manner: StopManner): Promise<unknown> {
    this.isStopping = true;
    if (this.isPosted) this.site?.stop(this.id, manner);
    else this.end();
    return this.ended;
  }

  private follow(
    site: Site,
    id: string,
    list: () => ServiceWatch,
    begin: (listener: RunListener) => void,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      for (const { signal } of [this, site]) signal.throwIfAborted();
      [this.id, this.site, this.isPosted] = [id, site, true];
      const watch = list();
      watch.run(site.worker.name, id);
      begin({
        healthy: () => {
          this.isHealthy = true;
          resolve();
        },
        ended: (error, log) => {
          this.isPosted = false;
          watch.end(error instanceof CancelledError ? undefined : error, log);
          if (this.isHealthy || this.isStopping) this.end(error);
          else reject(error ?? STOPPED);
        },
      });
    });
  }

  private end(error?: Error): void {
    this.onEnd(error);
    this.life.abort(error ?? STOPPED);
  }
}

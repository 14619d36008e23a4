import { join } from "node:path";
import { InfrastructureError } from "#pipeline";
import { allFinished } from "./all-finished.js";
import type { Child } from "./child.js";
import { type Claim, claimFolder, FolderInUseError } from "./claim.js";
import { dockerAnswers, findDockerEngine } from "./docker-engine.js";
import { canStartDockerd, type LocalDockerd, startDockerd } from "./dockerd.js";
import {
  type FarmProcess,
  type FarmProcessOptions,
  type LocalGateway,
  startGateway,
  startWorker,
  type Variables,
} from "./farm-process.js";
import { keepRunning, type KeptRunning } from "./keep-running.js";
import { keptSecret } from "./kept-secret.js";
import { type LocalRedis, startRedis } from "./redis.js";
import type { TlsNames } from "./tls-names.js";

export interface LocalFarmOptions {
  /** An absolute path. */
  readonly dataDir: string;
  readonly host: string;
  readonly port: number;
  readonly workers: number;
  readonly runtime: string;
  readonly tls?: TlsNames;
  /** Takes each line of progress, and of the gateway's and workers' logs. */
  readonly report: (line: string) => void;
  /** Gives up a start that is under way, and ends restarts. */
  readonly signal: AbortSignal;
}

/** A whole farm on one machine. What the WINDROW_* variables provide is used, and the rest is started or made. */
export class LocalFarm {
  /** The gateway and the workers are stopped first, as they need Redis and Docker in order to drain. */
  private readonly apps: KeptRunning<Child>[] = [];
  private readonly daemons: KeptRunning<Child>[] = [];
  private claim?: Claim;

  constructor(private readonly options: LocalFarmOptions) {}

  /** Holds the token that the farm makes for itself where WINDROW_TOKEN gives none. */
  get tokenFile(): string {
    return join(this.options.dataDir, "token");
  }

  /** Resolves when the gateway and every worker are ready. Call `stop` whether or not it succeeds. */
  async start(): Promise<{ url: string; token: string }> {
    const { dataDir, workers, tls, signal } = this.options;
    this.claim = await claimFolder(dataDir).catch((error: unknown) => {
      if (!(error instanceof FolderInUseError)) throw error;
      throw new FolderInUseError(`${error.message}. Stop that farm, or give this one another --data-dir.`);
    });
    const token = process.env.WINDROW_TOKEN || (await keptSecret(this.tokenFile));
    const [redis, docker] = await allFinished([this.provideRedis(), this.provideDocker()]);
    signal.throwIfAborted();

    const shared = {
      ...redis,
      WINDROW_TLS_NAME: tls?.expected,
      WINDROW_STORE: process.env.WINDROW_STORE || join(dataDir, "store"),
      // The whole farm stops together, so there is nobody to hand work over to.
      WINDROW_DRAIN_MS: process.env.WINDROW_DRAIN_MS || "2000",
      // At `info` the terminal would get a line for every step.
      WINDROW_LOG_LEVEL: process.env.WINDROW_LOG_LEVEL || "warn",
    };
    const gateway = this.runGateway({ ...shared, WINDROW_TOKEN: token });
    // A folder is quickest to use directly. A bucket and its credentials stay with the gateway.
    const isBucket = shared.WINDROW_STORE.trim().startsWith("s3://");
    // WINDROW_URL may be set for this user's clients, and name another farm.
    const access = isBucket ? throughGateway(await gateway, token) : { WINDROW_URL: undefined };
    const env = { ...shared, ...docker, ...access };
    const [url] = await allFinished([
      gateway,
      allFinished(Array.from({ length: workers }, (_, index) => this.runWorker(index, env))),
    ]);
    return { url, token };
  }

  async stop(): Promise<void> {
    try {
      await allFinished(this.apps.map((app) => app.stop()));
      await allFinished(this.daemons.map((daemon) => daemon.stop()));
    } finally {
      await this.claim?.release();
    }
  }

  /** Cuts short the draining that `stop` waits for. */
  async hurry(): Promise<void> {
    await allFinished(this.apps.map((app) => app.stop(0)));
  }

  private async provideRedis(): Promise<Variables> {
    if (process.env.WINDROW_REDIS_URL) return {};
    const { dataDir } = this.options;
    const start = (first?: LocalRedis): Promise<LocalRedis> => startRedis({ dataDir, port: first?.port });
    return { WINDROW_REDIS_URL: (await this.keep(this.daemons, "Redis", start)).url, WINDROW_REDIS_CA: undefined };
  }

  private async provideDocker(): Promise<Variables> {
    const { dataDir, runtime, workers } = this.options;
    if (runtime !== "docker" || workers === 0) return {};
    const host = await findDockerEngine();
    // Other kinds of address may need TLS or SSH, so those are left to the workers to try.
    if (host?.startsWith("unix://") && !(await dockerAnswers(host))) {
      throw new InfrastructureError(`no Docker Engine answers at ${host}, which DOCKER_HOST names`);
    }
    if (host !== undefined) return { DOCKER_HOST: host };
    if (!canStartDockerd()) {
      throw new InfrastructureError(
        "no Docker Engine answers. Start Docker and check that this user may use it, or set DOCKER_HOST. " +
          "On Linux, root gets a private daemon instead.",
      );
    }
    const start = (): Promise<LocalDockerd> => startDockerd({ dataDir });
    return { DOCKER_HOST: (await this.keep(this.daemons, "Docker", start)).host };
  }

  private async runGateway(env: Variables): Promise<string> {
    const { host, port, tls } = this.options;
    const gateway = await this.keep(this.apps, "gateway", (first?: LocalGateway) => {
      const address = { WINDROW_HOST: host, WINDROW_PORT: first ? portOf(first.url) : String(port) };
      return this.relayed("gateway", (options) => startGateway({ ...env, ...address }, options));
    });
    if (tls?.hostname) return `https://${tls.hostname}:${portOf(gateway.url)}`;
    return gateway.url.replace("//0.0.0.0", "//127.0.0.1").replace("//[::]", "//[::1]");
  }

  private async runWorker(index: number, env: Variables): Promise<void> {
    const name = `worker-${index + 1}`;
    const firstPort = Number(process.env.WINDROW_METRICS_PORT);
    const own = {
      ...(firstPort > 0 && { WINDROW_METRICS_PORT: String(firstPort + index) }),
      WINDROW_WORKER_NAME: name,
      WINDROW_DATA_DIR: join(this.options.dataDir, name),
      WINDROW_RUNTIME: this.options.runtime,
    };
    await this.keep(this.apps, name, () => this.relayed(name, (options) => startWorker({ ...env, ...own }, options)));
  }

  private async keep<T extends Child>(
    group: KeptRunning<Child>[],
    name: string,
    start: (first?: T) => Promise<T>,
  ): Promise<T> {
    const kept = await keepRunning(name, start, this.options);
    group.push(kept);
    return kept.first;
  }

  /** Reports a process's output under its name. It is held back during the start, whose error would repeat it. */
  private async relayed<T extends FarmProcess>(
    name: string,
    start: (options: FarmProcessOptions) => Promise<T>,
  ): Promise<T> {
    const { report, signal } = this.options;
    let [held, isReady] = ["", false];
    const onOutput = (text: string): void => {
      held += text;
      if (!isReady) return;
      const lines = held.split("\n");
      held = lines.pop() ?? "";
      for (const line of lines) report(`${name}: ${line}`);
    };
    const started = await start({ onOutput, signal, ledger: this.claim?.ledger });
    isReady = true;
    onOutput("");
    return started;
  }
}

/** A gateway's URL always ends with it, even where it is the scheme's own. */
function portOf(url: string): string {
  return url.slice(url.lastIndexOf(":") + 1);
}

function throughGateway(url: string, token: string): Variables {
  const withheld = Object.keys(process.env).filter((name) => /^(AWS_(?!EC2_METADATA_DISABLED)|WINDROW_S3_)/.test(name));
  const removed = Object.fromEntries([...withheld, "WINDROW_STORE"].map((name) => [name, undefined]));
  return { ...removed, WINDROW_URL: url, WINDROW_TOKEN: token };
}

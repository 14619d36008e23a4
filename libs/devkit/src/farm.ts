import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  allFinished,
  type FarmProcess,
  type LocalGateway,
  type LocalRedis,
  mainOf,
  startGateway,
  startRedis,
  startWorker,
  type Variables,
} from "#local";
import { type CliEnding, type CliProcess, connectSdk, type SdkSession } from "./sdk-session.js";

export interface FarmOptions {
  readonly gateways?: number;
  readonly workers?: number;
  readonly runtime?: "docker" | "native";
  /** Goes to gateways and workers alike. */
  readonly env?: Variables;
  /** Where its folder is made. */
  readonly parent?: string;
}

interface CliOptions {
  readonly cwd?: string;
  readonly env?: Variables;
  readonly gateway?: number;
}

interface Answer {
  readonly data?: Record<string, unknown>;
  readonly errors?: readonly { readonly message: string }[];
}

export interface FarmSession extends SdkSession {
  readonly child: CliProcess;
  /** The session's job as the farm has it so far. */
  job(): Promise<unknown>;
  /** Ends the session, and gives the finished job. */
  close(): Promise<unknown>;
}

/** A throwaway farm: real Redis, gateways and workers, each in a process of its own. */
export class Farm {
  readonly token = `token-${randomUUID()}`;
  readonly gateways: LocalGateway[] = [];
  readonly workers: (FarmProcess & { name: string })[] = [];
  readonly options: Required<FarmOptions>;
  folder = "";
  store = "";
  redis?: LocalRedis;
  private readonly sessions = new Set<FarmSession>();
  private readonly starts: Promise<unknown>[] = [];

  constructor({ gateways = 1, workers = 2, runtime = "docker", env = {}, parent = tmpdir() }: FarmOptions = {}) {
    this.options = { gateways, workers, runtime, env, parent };
  }

  async start(): Promise<void> {
    this.folder = await mkdtemp(join(this.options.parent, "windrow-farm-"));
    this.store = join(this.folder, "store");
    this.redis = await startRedis({ dataDir: this.folder });
    await allFinished([
      ...Array.from({ length: this.options.gateways }, () => this.addGateway()),
      ...Array.from({ length: this.options.workers }, (_, at) => this.addWorker(`worker-${at + 1}`)),
    ]);
  }

  async stop(): Promise<void> {
    await Promise.allSettled(this.starts);
    await Promise.all(Array.from(this.sessions, (session) => session.close()));
    await Promise.all([...this.gateways, ...this.workers].map((each) => each.stop()));
    await this.redis?.stop();
    await rm(this.folder, { recursive: true, force: true });
  }

  async addGateway(env: Variables = {}): Promise<LocalGateway> {
    const own = { WINDROW_TOKEN: this.token, WINDROW_PORT: "0" };
    const gateway = await this.starting(startGateway({ ...this.settings(), ...own, ...env }));
    this.gateways.push(gateway);
    return gateway;
  }

  async addWorker(name: string, env: Variables = {}): Promise<FarmProcess> {
    const { runtime } = this.options;
    const own = { WINDROW_WORKER_NAME: name, WINDROW_DATA_DIR: join(this.folder, name), WINDROW_RUNTIME: runtime };
    const worker = await this.starting(startWorker({ ...this.settings(), ...own, ...env }));
    this.workers.push(Object.assign(worker, { name }));
    return worker;
  }

  /** What a client needs in its environment. */
  clientEnv(gateway = 0): Variables {
    const cache = join(this.folder, "client-cache");
    const url = this.gateways[gateway]?.url;
    // With no address, the CLI would try the default one, where a developer's own farm may be.
    if (!url) throw new Error(`the farm has no gateway ${gateway}`);
    return { WINDROW_URL: url, WINDROW_TOKEN: this.token, XDG_CACHE_HOME: cache };
  }

  /** One request to `/query`, outside any session. */
  async query(
    query: string,
    variables?: object,
    { gateway = 0, signal, route = "/query" }: { gateway?: number; signal?: AbortSignal; route?: string } = {},
  ): Promise<Answer> {
    const response = await fetch(`${this.gateways[gateway]?.url}${route}`, {
      method: "POST",
      headers: { authorization: `Bearer ${this.token}`, "content-type": "application/json" },
      body: JSON.stringify({ query, variables }),
      signal,
    });
    return (await response.json()) as Answer;
  }

  /** One request to `/graphql`. Gives its data, or throws its error. */
  async api(query: string, variables?: object, gateway = 0): Promise<Answer["data"]> {
    const { data, errors } = await this.query(query, variables, { gateway, route: "/graphql" });
    if (errors) throw new Error(errors[0]?.message);
    return data;
  }

  async job(id: string): Promise<unknown> {
    const fields = "id name status result error steps { id key name kind state outcome worker durationMs error }";
    return (await this.api(`query ($id: ID!) { job(id: $id) { ${fields} } }`, { id }))?.job;
  }

  /** The sum, over all gateways, of the series with this name and these labels. */
  async metric(name: string, labels: Readonly<Record<string, string>> = {}): Promise<number> {
    const texts = await Promise.all(this.gateways.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()));
    const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
    return texts
      .flatMap((text) => text.split("\n"))
      .filter((line) => line.split(/[{ ]/)[0] === name && wanted.every((pair) => line.includes(pair)))
      .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  /** Starts the CLI. */
  spawn(args: readonly string[], { cwd, env, gateway }: CliOptions = {}): CliProcess {
    const options = { cwd, env: { ...process.env, ...this.clientEnv(gateway), ...env } };
    const child = spawn(process.execPath, [mainOf("cli"), ...args], options);
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const)
      child[name].setEncoding("utf8").on("data", (text: string) => (output[name] += text));
    const done = once(child, "close").then(([code]) => ({ code: code as number | null, ...output }));
    return Object.assign(child, { output, done });
  }

  /** Runs the CLI to its end. */
  cli(args: readonly string[], { input = "", ...options }: CliOptions & { input?: string } = {}): Promise<CliEnding> {
    const child = this.spawn(args, options);
    child.stdin.on("error", () => undefined).end(input);
    return child.done;
  }

  /** Opens a client session with the official SDK. */
  async session(options?: CliOptions): Promise<FarmSession> {
    const child = this.spawn(["session"], options);
    const { dag, id } = await connectSdk(child);
    const session: FarmSession = {
      dag,
      id,
      child,
      job: () => this.job(id),
      close: async () => {
        this.sessions.delete(session);
        child.stdin.end();
        await child.done;
        return this.job(id).catch(() => undefined);
      },
    };
    this.sessions.add(session);
    return session;
  }

  /** `stop` waits for a process that is still starting, so that it is stopped too. */
  private starting<T>(start: Promise<T>): Promise<T> {
    this.starts.push(start);
    return start;
  }

  private settings(): Variables {
    const shared = { WINDROW_REDIS_URL: this.redis?.url, WINDROW_STORE: this.store, WINDROW_DRAIN_MS: "1000" };
    return { ...shared, ...this.options.env };
  }
}

import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { mainOf, poll, startGateway, startRedis, startWorker } from "#local";

export const IMAGE = process.env.WINDROW_TEST_IMAGE;

/** For specs in which the runtime is not the point. The native one is ten times as quick, and needs root. */
export const QUICK_RUNTIME = process.getuid() === 0 ? "native" : "docker";

/** Text that no other step has, to keep a test's steps out of the cache. */
export const unique = () => randomUUID();

/** Waits for a condition, and fails the test if it does not come about. */
export async function until(condition, what = String(condition)) {
  if (!(await poll(condition, 60_000))) throw new Error(`never happened: ${what}`);
}

/** Call it at a spec's top level or in a `describe`: the farm runs from before the first test to after the last. */
export function useFarm(options = {}) {
  const farm = new Farm(options);
  beforeAll(() => farm.start());
  afterAll(() => farm.stop());
  return farm;
}

/** Real Redis, gateways and workers, each in a process of its own. */
export class Farm {
  token = `token-${unique()}`;
  gateways = [];
  workers = [];
  #sessions = new Set();

  /** `env` goes to gateways and workers alike. */
  constructor({ gateways = 1, workers = 2, runtime = "docker", env = {} } = {}) {
    this.options = { gateways, workers, runtime, env };
  }

  async start() {
    this.folder = await mkdtemp(join(tmpdir(), "windrow-farm-"));
    this.store = join(this.folder, "store");
    this.redis = await startRedis({ dataDir: this.folder });
    await Promise.all([
      ...Array.from({ length: this.options.gateways }, () => this.addGateway()),
      ...Array.from({ length: this.options.workers }, (_, at) => this.addWorker(`worker-${at + 1}`)),
    ]);
  }

  async stop() {
    await Promise.all(Array.from(this.#sessions, (session) => session.close()));
    await Promise.all([...this.gateways, ...this.workers].map((each) => each.stop()));
    await this.redis?.stop();
    await rm(this.folder, { recursive: true, force: true });
  }

  async addGateway(env = {}) {
    const gateway = await startGateway({ ...this.#settings(), WINDROW_TOKEN: this.token, WINDROW_PORT: "0", ...env });
    this.gateways.push(gateway);
    return gateway;
  }

  async addWorker(name, env = {}) {
    const own = { WINDROW_WORKER_NAME: name, WINDROW_DATA_DIR: join(this.folder, name) };
    const worker = await startWorker({ ...this.#settings(), ...own, WINDROW_RUNTIME: this.options.runtime, ...env });
    this.workers.push(Object.assign(worker, { name }));
    return worker;
  }

  /** What a client needs in its environment. */
  clientEnv(gateway = 0) {
    const cache = join(this.folder, "client-cache");
    return { WINDROW_URL: this.gateways[gateway].url, WINDROW_TOKEN: this.token, XDG_CACHE_HOME: cache };
  }

  /** One request to `/query`, outside any session. Gives `{ data, errors }`. */
  async query(query, variables, { gateway = 0, signal, route = "/query" } = {}) {
    const response = await fetch(this.gateways[gateway].url + route, {
      method: "POST",
      headers: { authorization: `Bearer ${this.token}`, "content-type": "application/json" },
      body: JSON.stringify({ query, variables }),
      signal,
    });
    return response.json();
  }

  /** One request to `/graphql`. Gives its data, or throws its error. */
  async api(query, variables, gateway = 0) {
    const { data, errors } = await this.query(query, variables, { gateway, route: "/graphql" });
    if (errors) throw new Error(errors[0].message);
    return data;
  }

  async job(id) {
    const fields = "id name status result error steps { id key name kind state outcome worker durationMs error }";
    return (await this.api(`query ($id: ID!) { job(id: $id) { ${fields} } }`, { id })).job;
  }

  /** The sum, over all gateways, of the series with this name and these labels. */
  async metric(name, labels = {}) {
    const texts = await Promise.all(this.gateways.map(async ({ url }) => (await fetch(`${url}/metrics`)).text()));
    const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
    return texts
      .flatMap((text) => text.split("\n"))
      .filter((line) => line.split(/[{ ]/)[0] === name && wanted.every((pair) => line.includes(pair)))
      .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  /** Starts the CLI. The child's `done` gives `{ code, stdout, stderr }`. */
  spawn(args, { cwd, env, gateway } = {}) {
    const options = { cwd, env: { ...process.env, ...this.clientEnv(gateway), ...env } };
    const child = spawn(process.execPath, [mainOf("cli"), ...args], options);
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"])
      child[name].setEncoding("utf8").on("data", (text) => (output[name] += text));
    return Object.assign(child, { output, done: once(child, "close").then(([code]) => ({ code, ...output })) });
  }

  /** Runs the CLI to its end. */
  cli(args, { input = "", ...options } = {}) {
    const child = this.spawn(args, options);
    child.stdin.on("error", () => undefined).end(input);
    return child.done;
  }

  /**
   * Opens a client session with the official SDK. Gives `{ dag, job, close }`: `job()` is the session's job as the
   * farm has it so far, and `close()` ends the session and gives the finished job.
   */
  async session(options) {
    const { connect } = await import("@dagger.io/dagger");
    const child = this.spawn(["session"], options);
    const [line] = await Promise.race([
      once(createInterface(child.stdout), "line"),
      child.done.then(({ stderr }) => Promise.reject(new Error(stderr))),
    ]);
    const { port, session_token: token } = JSON.parse(line);
    await until(() => /\b[0-9a-f]{16}\b/.test(child.output.stderr));
    const [id] = /\b[0-9a-f]{16}\b/.exec(child.output.stderr);

    // The SDK finds its session in the environment, so one connects at a time.
    const connected = connecting.then(
      () =>
        new Promise((resolve, reject) => {
          Object.assign(process.env, { DAGGER_SESSION_PORT: String(port), DAGGER_SESSION_TOKEN: token });
          connect(async (dag) => {
            delete process.env.DAGGER_SESSION_PORT;
            delete process.env.DAGGER_SESSION_TOKEN;
            resolve({ dag });
            await child.done;
          }).catch(reject);
        }),
    );
    connecting = connected.catch(() => undefined);
    const session = {
      ...(await connected),
      id,
      child,
      job: () => this.job(id),
      close: async () => {
        this.#sessions.delete(session);
        child.stdin.end();
        await child.done;
        return this.job(id).catch(() => undefined);
      },
    };
    this.#sessions.add(session);
    return session;
  }

  #settings() {
    const shared = { WINDROW_REDIS_URL: this.redis.url, WINDROW_STORE: this.store, WINDROW_DRAIN_MS: "1000" };
    return { ...shared, ...this.options.env };
  }
}

let connecting = Promise.resolve();

import { setTimeout as delay } from "node:timers/promises";
import { COUNTER, MARK } from "./plan.js";

const POLL_MS = 250;

/** The farm's users. They try again where the docs tell users to, and note what they asked and were told. */
export class Clients {
  asks = [];
  /** The jobs that were accepted, by id: each one's `name`, and a time `at` which it was not yet. */
  accepted = new Map();
  /** Redis may have lost what it was given until then. */
  wipedAt = 0;
  #turn = 0;
  #counter;

  /** `url` is a load balancer's. `signal` ends all waiting. */
  constructor({ farm, image, url, signal }) {
    Object.assign(this, { farm, image, url, signal });
  }

  async open() {
    const query = `{ cacheVolume(key: "${COUNTER}", sharing: LOCKED) { id } }`;
    const ask = async () => (await this.farm.query(query, {}, { gateway: this.#nextGateway() })).data.cacheVolume.id;
    this.#counter = await this.#persist(ask);
  }

  async duringWipe(wipe) {
    this.wipedAt = Infinity;
    await wipe().finally(() => (this.wipedAt = Date.now()));
  }

  async run({ name, isSession, pipelines }) {
    if (isSession) return this.#inSession(name, pipelines);
    const [pipeline] = pipelines;
    const submit = (as, mustFail) => this.#ask(as, pipeline, mustFail, (calls) => this.#submit(as, calls));
    if (pipeline.kind === "failing") await Promise.all([submit(`${name}-a`, true), submit(`${name}-b`, true)]);
    if (pipeline.kind === "fail-once") await submit(`${name}-a`, true);
    await submit(name, pipeline.kind === "failing");
  }

  /** One request to the farm API, at one gateway after another until one answers. */
  api(query, variables) {
    return this.#persist(() => this.farm.api(query, variables, this.#nextGateway()));
  }

  #nextGateway() {
    return this.#turn++ % this.farm.gateways.length;
  }

  async #ask(job, { label, expected, calls }, mustFail, send) {
    const ask = { job, label, expected, mustFail, began: Date.now() };
    this.asks.push(ask);
    const all = [
      ["from", { address: this.image }],
      ["withEnvVariable", { name: MARK, value: this.farm.folder }],
      ...calls.slice(0, -1),
      ...(mustFail ? [["withVolatileVariable", { name: "FAIL", value: "1" }]] : []),
      calls.at(-1),
    ];
    Object.assign(ask, await send(all), { ended: Date.now() });
  }

  async #submit(name, calls, key = name) {
    const fields = calls.map(([field, args]) => {
      if (field === "counter") return `withMountedCache(path: "/counter", cache: "${this.#counter}")`;
      return `${field}(${Object.entries(args).map(([arg, value]) => `${arg}: ${JSON.stringify(value)}`)})`;
    });
    const query = `{ container { ${fields.join(" { ")} { stdout ${"}".repeat(fields.length + 2)}`;
    const mutation = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";
    const at = Date.now();
    const { id } = (await this.api(mutation, { input: { query, name, idempotencyKey: key } })).submitJob;
    this.accepted.set(id, { name, at });
    for (;;) {
      await delay(POLL_MS, undefined, { signal: this.signal });
      const { job } = await this.api("query ($id: ID!) { job(id: $id) { status result error } }", { id });
      if (job?.status === "SUCCEEDED" && job.result) return { stdout: leafOf(job.result) };
      // A wipe takes jobs and IDs with it, even between a job's status and its result, so their owners ask again.
      const isGone = !job || job.status === "SUCCEEDED";
      if (isGone ? at <= this.wipedAt : this.wipedAt > 0 && /^unknown ID/.test(job.error)) {
        await this.open();
        return this.#submit(name, calls, `${key}+`);
      }
      if (!/QUEUED|RUNNING/.test(job?.status)) return { error: job?.error ?? `it is ${job?.status ?? "lost"}` };
    }
  }

  async #inSession(name, pipelines) {
    const env = { WINDROW_URL: this.url, WINDROW_PROJECT: "default" };
    const at = Date.now();
    const { dag, id, close } = await this.#persist(() => this.farm.session({ cwd: this.farm.folder, env }));
    this.accepted.set(id, { name, at });
    const call = (container, [field, args]) => {
      if (field === "service")
        return container.withServiceBinding("www", container.withExposedPort(80).asService(args));
      if (field !== "counter") return container[field](...Object.values(args));
      return container.withMountedCache("/counter", dag.cacheVolume(COUNTER, { sharing: "LOCKED" }));
    };
    const send = (calls) =>
      calls
        .reduce(call, dag.container())
        .stdout()
        .then(
          (stdout) => ({ stdout }),
          ({ message }) => ({ error: message }),
        );
    for (const pipeline of pipelines) await this.#ask(name, pipeline, false, send);
    await close();
  }

  async #persist(attempt) {
    for (;;) {
      this.signal.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        this.lastRefusal = error.message;
        await delay(POLL_MS);
      }
    }
  }
}

const leafOf = (data) => (typeof data === "object" ? leafOf(Object.values(data)[0]) : data);

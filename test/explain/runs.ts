import { IMAGE, unique, until } from "../support/farm.js";
import { EXPLAINED, explainedRun, explanationOf, sh } from "./jobs.js";

/** Cases that need a row of jobs. A submitted query is a quicker job than a session. */
export function runCases({ farm, folder }) {
  const post = async (token, query, variables) => {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const body = JSON.stringify({ query, variables });
    const { data, errors } = await (
      await fetch(`${farm.gateways[0].url}/graphql`, { method: "POST", headers, body })
    ).json();
    expect(errors).toBeUndefined();
    return data;
  };
  const submit = async (fields, { token = farm.token, image = IMAGE, ...input } = {}) => {
    const selection = fields.reduceRight((inner, field) => `${field} { ${inner} }`, "sync");
    const query = `{ container { from(address: "${image}") { ${selection} } } }`;
    const mutation = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";
    return (await post(token, mutation, { input: { query, ...input } })).submitJob.id;
  };
  const run = async (fields, options) => {
    const [id, token] = [await submit(fields, options), options.token ?? farm.token];
    await until(async () => (await post(token, `{ job(id: "${id}") { finishedAt } }`)).job.finishedAt);
    const { job } = await post(token, EXPLAINED, { id });
    return { id, ...job.steps.at(-1).missReason };
  };
  const withValue = (value, script) => [
    `withEnvVariable(name: "VALUE", value: "${value}")`,
    `withExec(args: ["sh", "-c", "${script}"])`,
  ];

  test("scopes that take turns are each compared with their own, and a new one with the unscoped", async () => {
    const build = (value, scope) => run(withValue(value, "echo scoped"), { project: "scopes", scope });
    const [main, a] = [await build("main"), await build("a1", "a")];
    await build("b1", "b");
    expect(a.comparedWith).toMatchObject({ jobId: main.id, scope: null });
    expect(await build("a2", "a")).toMatchObject({
      comparedWith: { jobId: a.id, scope: "a" },
      changes: [{ before: "a1" }],
    });
  });

  test("a cache volume makes a step its scope's own", async () => {
    const work = (dag, base) => sh(base.withMountedCache("/cache", dag.cacheVolume("c")), "echo with-volume").sync();
    await explainedRun(farm, work, { project: "volumes" });
    expect((await explainedRun(farm, work, { project: "volumes", scope: "pr-7" })).why("with-volume")).toMatchObject({
      cause: "SCOPE_CHANGED",
      summary: "the scope changed from none to pr-7",
    });
  });

  test("a lone request is explained, and one that was cancelled is known next time", async () => {
    const query = `{ container { from(address: "${IMAGE}") { withExec(args: ["sleep", "601"]) { sync } } } }`;
    const interrupted = async () => {
      const answer = farm.query(query);
      const latest = async () =>
        (await farm.api("{ jobs(status: [RUNNING]) { nodes { id steps { missReason { cause } } } } }")).jobs.nodes[0];
      let job;
      await until(async () => (job = await latest())?.steps.at(-1)?.missReason);
      await farm.api(`mutation { cancelJob(id: "${job.id}") { id } }`);
      await answer;
      return (await explanationOf(farm, job.id)).why("sleep 601").cause;
    };
    expect([await interrupted(), await interrupted()]).toEqual(["NEW", "CANCELLED_BEFORE"]);
  });

  test("no run is compared with another team's, project's or fence's", async () => {
    const tokenFor = async (input) =>
      (await farm.api(`mutation { createToken(input: { role: BUILD, ${input} }) { secret } }`)).createToken.secret;
    const [stranger, fork] = await Promise.all(['team: "other"', 'project: "walls", scoped: true'].map(tokenFor));
    const build = async (options) => await run(withValue(unique(), "echo walls"), { project: "walls", ...options });
    const own = await build({});
    for (const options of [{ token: stranger }, { project: "elsewhere" }, { token: fork, scope: "pr" }]) {
      expect(await build(options)).toMatchObject({ cause: "NEW", comparedWith: null });
    }
    expect((await build({ scope: "pr" })).comparedWith.jobId).toBe(own.id);
    expect((await build({ token: fork, scope: "pr" })).comparedWith.scope).toBe("pr");
  });

  test("after everything was evicted, what is unchanged says so and files are still named", async () => {
    const wide = Object.fromEntries(Array.from({ length: 510 }, (_, at) => [`vendor/${at}`, ""]));
    const build = (text) => (dag, base) => {
      const files = dag.host().directory(folder({ ...wide, "src/a.c": text, "vendor/7": text }));
      return sh(base, "echo unchanged").withDirectory("/wide", files).sync();
    };
    await explainedRun(farm, build("1"), { project: "evicted" });
    const names = (job) => job.why("to /wide").changes.map(({ name }) => name);
    expect(names(await explainedRun(farm, build("2"), { project: "evicted" }))).toEqual(["src/a.c", "vendor/7"]);
    await until(async () => (await farm.api("mutation { pruneCache(all: true) { bytes } }")).pruneCache.bytes === 0);

    const job = await explainedRun(farm, build("3"), { project: "evicted", gateway: 1 });
    expect(job.why("echo unchanged")).toMatchObject({
      cause: "EVICTED",
      summary: "its result was evicted from the cache",
    });
    expect(names(job)).toEqual(["src/a.c", "vendor/"]);
  });
}

import { IMAGE, unique, until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { useWebServers } from "../sources/web-server.js";
import { commandsWith } from "./processes.js";
import { api, commandQuery, farm, lottery, mint, newTeam, runner, runningJob } from "./secure-farm.js";

const folder = scratchFolders();
const serve = useWebServers();

const SUBMIT = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";

describe("a scoped token", () => {
  const team = newTeam();
  let trusted, tied, free, main, fork;
  beforeAll(async () => {
    trusted = await mint(team);
    tied = await mint(team, "BUILD", { project: "app", scope: "pr-1" });
    free = await mint(team, "BUILD", { project: "app", scoped: true });
    [main, fork] = [runner(trusted, { project: "app" }), runner(tied)];
  });

  test("runs in no other project or scope, and never without a scope", async () => {
    const refusal = (token, realm) => expect(runner(token, realm).query("{ version }")).rejects;
    await refusal(tied, { project: "web" }).toThrow('tied to the project "app"');
    await refusal(tied, { scope: "pr-2" }).toThrow('tied to the scope "pr-1"');
    await refusal(free, {}).toThrow("scoped runs only");
    expect((await api(free, SUBMIT, { input: { query: "{ version }" } })).error).toMatch("scoped runs only");
    const env = { WINDROW_TOKEN: tied };
    expect((await farm.cli(["run", "--project", "web", "--", "true"], { env })).stderr).toMatch("tied to the project");
  });

  test.each(["query", "submit"])("gives `windrow %s` its project, whatever the folder's is", async (command) => {
    const [name, env] = [unique(), { WINDROW_TOKEN: tied }];
    expect(await farm.cli([command, "--name", name, "{ version }"], { env, cwd: folder({}) })).toMatchObject({
      code: 0,
    });
    const { jobs } = (await api(trusted, `{ jobs(search: "${name}") { nodes { project scope } } }`)).data;
    expect(jobs.nodes).toEqual([{ project: "app", scope: "pr-1" }]);
  });

  test("starts from the team's results", async () => {
    const script = lottery();
    expect(await main.sh(script)).toBe(await fork.sh(script));
  });

  test("keeps what it computes for its own scope, and for no other run", async () => {
    const script = lottery();
    const exec = (words) => `withExec(args: ${JSON.stringify(["sh", "-c", words])})`;
    const chain = `{ container { from(address: "${IMAGE}") { ${exec(`${script} >/a`)} { ${exec("cat /a")} { stdout } } } } }`;
    const forks = await fork.query(chain);
    const nextPush = await mint(team, "BUILD", { project: "app", scope: "pr-1" });
    expect(await runner(nextPush, { gateway: 1 }).query(chain)).toBe(forks);
    // The team's own runs come last, since the others would start from their result.
    for (const other of [runner(free, { scope: "pr-1" }), runner(trusted, { project: "app", scope: "pr-1" }), main]) {
      expect(await other.query(chain)).not.toBe(forks);
    }
  });

  test("has the log and the saved time of its own hit, and not those of the team's run", async () => {
    const [own, script] = [newTeam(), lottery()];
    const [reader, token] = [await mint(own), await mint(own, "BUILD", { project: "app", scope: "pr-1" })];
    const forks = await runner(token).sh(script);
    const { id } = (await api(token, SUBMIT, { input: { query: commandQuery(script) } })).data.submitJob;
    await until(async () => (await api(token, `{ job(id: "${id}") { status } }`)).data.job.status === "SUCCEEDED");
    const read = async () => {
      const { data, error } = await api(token, `{ job(id: "${id}") { steps { outcome savedMs log { text } } } }`);
      expect(error).toBeUndefined();
      return data.job.steps.at(-1);
    };
    const hit = { outcome: "CACHED", log: { text: `${forks}\n` } };
    expect(await read()).toMatchObject({ ...hit, savedMs: expect.any(Number) });
    await until(async () => (await api(reader, "{ overview { total { savedMs } } }")).data.overview.total.savedMs > 0);
    await runner(reader).sh(script);
    expect(await read()).toMatchObject(hit);
  });

  test("is told why a step ran by its own runs alone, and no other run by them", async () => {
    const exec = `withExec(args: ["true", "${unique()}"]) { stdout }`;
    const reasonFor = async (token, value) => {
      const query = `{ container { from(address: "${IMAGE}") { withEnvVariable(name: "V", value: "${value}") { ${exec} } } } }`;
      const { id } = (await api(token, SUBMIT, { input: { query, project: "app" } })).data.submitJob;
      const read = async (fields) => (await api(token, `{ job(id: "${id}") { ${fields} } }`)).data.job;
      await until(async () => (await read("status")).status === "SUCCEEDED");
      return (await read("steps { missReason { summary } }")).steps.at(-1).missReason.summary;
    };
    await reasonFor(trusted, "main-1");
    expect(await reasonFor(tied, "fork-1")).not.toMatch("main-1");
    expect(await reasonFor(trusted, "main-2")).not.toMatch("fork-1");
  });

  test("has no flight that a trusted run joins, and cannot cancel one's job", async () => {
    const name = unique();
    const input = { query: commandQuery(`: ${name}; sleep 600; :`), project: "app", idempotencyKey: name };
    const submit = async (token) => (await api(token, SUBMIT, { input })).data.submitJob.id;
    const forks = await submit(tied);
    await runningJob(tied, name);
    const mains = await submit(trusted);
    expect([mains === forks, await submit(tied)]).toEqual([false, forks]);
    await until(async () => commandsWith(name) === 2, "each run has a command of its own");
    const cancel = (token, id) => api(token, "mutation ($id: ID!) { cancelJob(id: $id) { status } }", { id });
    expect((await cancel(tied, mains)).error).toMatch("no job has");
    for (const id of [forks, mains]) expect((await cancel(trusted, id)).data.cancelJob.status).toBe("CANCELLED");
  });

  test("gets a copy of main's volume, and writes neither that nor a trusted scope's of the same name", async () => {
    const release = runner(trusted, { project: "app", scope: "release" });
    await main.inVolume("deps", "touch main");
    await release.inVolume("deps", "touch release");
    const impostor = runner(free, { scope: "release" });
    await impostor.inVolume("deps", "touch fork");
    expect(await Promise.all([main, release, impostor].map((run) => run.inVolume("deps", "echo *")))).toEqual([
      "main",
      "main release",
      "fork main",
    ]);
    const { volumes } = (await api(free, "{ volumes { id scope fenced } }")).data;
    expect(volumes).toMatchObject([{ scope: "release", fenced: true }]);
    expect((await api(free, `mutation { removeVolume(id: "${volumes[0].id}") { key } }`)).error).toBeUndefined();
  });

  test("exchanges no ID with the runs outside", async () => {
    for (const [maker, taker] of [
      [main, fork],
      [fork, main],
    ]) {
      const id = await maker.query(`{ cacheVolume(key: "${unique()}") { id } }`);
      await expect(taker.query(`{ node(id: "${id}") { id } }`)).rejects.toThrow("unknown ID");
    }
  });

  test("is refused root on the worker, even where the farm allows that", async () => {
    const exec = 'withExec(args: ["true"], insecureRootCapabilities: true) { stdout }';
    await expect(fork.query(`{ container { from(address: "${IMAGE}") { ${exec} } } }`)).rejects.toThrow("scoped token");
  });

  test("asks a download's server in each run, and for itself", async () => {
    const { url, seen } = await serve((_, response) => response.end(`answer ${seen.length}`));
    const answers = [];
    for (const run of [fork, fork, main, fork]) answers.push(await run.query(`{ http(url: "${url}/a") { contents } }`));
    expect(answers).toEqual(["answer 1", "answer 2", "answer 3", "answer 4"]);
  });

  describe("in a session", () => {
    let mains, forks;
    beforeAll(async () => {
      const cwd = folder({ "dagger.json": JSON.stringify(CONFIG), "src/index.ts": MODULE, ".git/HEAD": "" });
      const open = (token, WORD) => {
        const env = { WINDROW_TOKEN: token, WINDROW_PROJECT: "app", WINDROW_SCOPE: "release", WORD };
        return farm.session({ cwd, env, gateway: 1 });
      };
      [mains, forks] = await Promise.all([open(trusted, "real"), open(free, "guess")]);
    });
    afterAll(() => Promise.all([mains?.close(), forks?.close()]));

    test("gets no hit by guessing a secret's cacheKey", async () => {
      const use = ({ dag }) => {
        const secret = dag.secret("env://WORD", { cacheKey: "deploy" });
        return dag
          .container()
          .from(IMAGE)
          .withSecretVariable("S", secret)
          .withExec(["sh", "-c", "printf ${#S}"])
          .stdout();
      };
      expect([await use(mains), await use(forks)]).toEqual(["4", "5"]);
    });

    test("is not taken for a trusted machine of the same name", async () => {
      const ids = await Promise.all([mains, forks].map(({ dag }) => dag.host().unixSocket("/run/agent").id()));
      expect(ids[0]).not.toBe(ids[1]);
    });

    test("shares neither a function's result nor its module's volume with a trusted scope of the same name", async () => {
      const call = async ({ dag }, field) => (await dag.getGQLClient().request(`{ probe { ${field} } }`)).probe;
      const visit = async (session, word) => (await call(session, `visit(image: "${IMAGE}", word: "${word}")`)).visit;
      await Promise.all([mains, forks].map(({ dag }) => dag.moduleSource(".").asModule().serve()));
      expect(await Promise.all([visit(mains, "one"), visit(forks, "two")])).toEqual(["one\n", "two\n"]);
      expect(await visit(forks, "one")).toBe("two\none\n");
      expect(await visit(mains, "two")).toBe("one\ntwo\n");
    }, 300_000);
  });
});

const CONFIG = { name: "probe", engineVersion: "v0.21.8", sdk: { source: "typescript" } };

const MODULE = `
import { dag, func, object } from "@dagger.io/dagger";

@object()
export class Probe {
  @func()
  visit(image: string, word: string): Promise<string> {
    const box = dag.container().from(image).withMountedCache("/v", dag.cacheVolume("visits"));
    return box.withExec(["sh", "-c", "echo $0 >>/v/list; cat /v/list", word]).stdout();
  }
}`;

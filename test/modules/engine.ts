import { cpSync, readdirSync, rmSync, symlinkSync } from "node:fs";
import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTcpServer } from "node:net";
import { join } from "node:path";
import { useTurnstile } from "../farm/turnstile.js";
import { gitDaemon, makeRepository, smartHttp } from "../sources/git-servers.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { writeFiles } from "../support/folders.js";
import { FIXTURE, idOf, makeProject, replaceIn, serving } from "./lab.js";
import { farm } from "./shared-farm.js";

const turnstile = useTurnstile();
let project, me, mate;

beforeAll(async () => {
  project = makeProject(farm);
  me = await serving(farm, project, "ci", { HOST_ONLY: "on the host" });
  mate = await serving({ session: (options) => farm.session({ ...options, gateway: 1 }) }, makeProject(farm), "ci");
});

const calls = (outcome) => farm.metric("windrow_steps_total", { kind: "call", outcome });
const quoted = JSON.stringify;

/** Gives `use` each server's host and port. */
async function listening(servers, use) {
  await Promise.all(servers.map((server) => once(server.listen(0, "127.0.0.1"), "listening")));
  try {
    await use(...servers.map((server) => `127.0.0.1:${server.address().port}`));
  } finally {
    for (const server of servers) server.close();
  }
}

describe("a served module", () => {
  test("is in its own session's schema alone", async () => {
    const query = `{ __type(name: "LabTicket") { fields { name } } }`;
    expect((await me.ask(query)).map(({ name }) => name).sort()).toEqual(["id", "serial", "shout", "speeds"]);
    expect((await farm.query(query)).data.__type).toBeNull();
    expect((await farm.query("{ lab { label } }")).errors[0].message).toContain('Cannot query field "lab"');
  });

  test("has constructors, fields, defaults, enums and lists", async () => {
    expect(await me.request(`{ a: lab { label } b: lab(label: "x") { label } }`)).toEqual({
      a: { label: "plain" },
      b: { label: "x" },
    });
    expect(await me.lab("pick")).toBe('["very fast",[1,2],null]');
    expect(await me.lab(`pick(speed: SLOW, sizes: [], note: "")`)).toBe('["slow",[],""]');
    expect(await me.lab("ticket { speeds }")).toEqual(["VERY_FAST"]);
  });

  test("may return no object, though its schema declares one", async () => {
    expect((await me.request("{ lab { nothing { serial } gaps { entries } } }")).lab).toEqual({
      nothing: null,
      gaps: [null, { entries: [] }],
    });
    const fields = await me.ask(`{ __type(name: "Lab") { fields { name type { kind } } } }`);
    expect(fields).toContainEqual({ name: "nothing", type: { kind: "NON_NULL" } });
  });

  test("is described by currentTypeDefs, where an ID stands as the type that it names", async () => {
    const fields = "name asObject { functions { name args { name typeDef { name } } } }";
    const types = await me.ask(`{ currentTypeDefs(hideCore: true) { ${fields} } }`);
    const functionsOf = (name) => types.find((type) => type.name === name).asObject.functions;
    expect(
      functionsOf("Query")
        .map(({ name }) => name)
        .sort(),
    ).toEqual(["lab", "twin", "vault"]);
    expect(functionsOf("Container").find(({ name }) => name === "withFiles").args).toContainEqual({
      name: "sources",
      typeDef: { name: "[File]" },
    });
  });

  test("puts its functions on Query as an entrypoint", async () => {
    const session = await serving(farm, project);
    await session.dag.moduleSource("ci/src").asModule().serve({ entrypoint: true });
    expect(await session.request("{ label pick(speed: SLOW) }")).toEqual({
      label: "plain",
      pick: '["slow",[1,2],null]',
    });
  });

  test("gets default paths from its context, less what it ignores", async () => {
    expect(await me.lab("listing")).toEqual(["kept.txt"]);
    expect(await me.lab("notice")).toBe("from the top");
    const given = await idOf(me.dag.directory().withNewFile("a.tmp", "").withNewFile("b", ""));
    expect(await me.lab(`listing(files: ${given})`)).toEqual(["b"]);
  });

  test("gets no default path through a symlink that leaves its context", async () => {
    symlinkSync(FIXTURE, join(project, "ci/data/../link"));
    expect((await me.refusal("{ lab { linked } }")).message).toContain("leads out of the module's context");
  });

  test("completes calls nested five deep, through an interface, on one slot", async () => {
    expect(await me.lab(`dive(depth: 5, next: ${quoted(await me.lab("id"))})`)).toBe("5 4 3 2 1 bottom");
  });

  test("refuses an object that lacks an interface's function", async () => {
    const { message } = await me.refusal(`{ lab { dive(depth: 1, next: ${quoted(await me.lab("ticket { id }"))}) } }`);
    expect(message).toContain("LabTicket does not implement LabDiver: it has no dive");
  });

  test("uses the very service that its caller has started", async () => {
    const script = "cat /proc/sys/kernel/random/uuid > /tmp/id; httpd -f -p 8000 -h /tmp";
    const base = me.dag.container().from(IMAGE);
    const site = await base
      .withExposedPort(8000)
      .asService({ args: ["sh", "-c", script] })
      .start();
    const seen = await base.withServiceBinding("site", site).withExec(["wget", "-qO-", "http://site:8000/id"]).stdout();
    expect(await me.lab(`visit(base: ${me.base}, site: ${await idOf(site)})`)).toBe(seen);
    await site.stop();
  });

  test("does not take a hostname from its caller by starting a service of the same", async () => {
    const base = me.dag.container().from(IMAGE).withExposedPort(80);
    const [mine, its] = ["mine", "its"].map((word) =>
      base
        .withNewFile("/www/index.html", word)
        .asService({ args: ["httpd", "-f", "-h", "/www"] })
        .withHostname("same"),
    );
    await mine.start();
    expect(await me.lab(`fetchFrom(site: ${await idOf(its)})`)).toBe("its");
    expect(await base.withExec(["sh", "-c", `wget -qO- same # ${unique()}`]).stdout()).toBe("mine");
    expect(await me.dag.http("http://same").contents()).toBe("mine");
    await Promise.all([mine.stop(), its.stop()]);
  });
});

describe("a function", () => {
  test("runs as a root with few capabilities, in an empty folder, without the host's variables or /graphql", async () => {
    const { variables, ...rest } = JSON.parse(await me.lab("surroundings"));
    expect(rest).toEqual({ user: "0", capabilities: "00000000a80405fb", files: [], status: 404 });
    expect(variables.filter((name) => /HOST_ONLY|WINDROW_TOKEN/.test(name))).toEqual([]);
  });

  test.each([
    [`host { directory(path: ".") { entries } }`],
    [`host { file(path: "NOTICE") { contents } }`],
    [`host { unixSocket(path: "/nowhere") { id } }`],
    [`secret(uri: "env://HOST_ONLY") { plaintext }`],
    [`moduleSource(refString: "./ci") { digest }`],
  ])("cannot ask for %s", async (selection) => {
    const { message } = await me.refusal(`{ lab { query(text: ${quoted(`{ ${selection} }`)}) } }`);
    expect(message).toContain("is not available in a module");
  });

  test("reads a secret that it is passed, which is masked, and not one whose ID it merely knows", async () => {
    const text = unique();
    const key = await idOf(me.dag.setSecret("key", text));
    expect(await me.lab(`reveal(key: ${key})`)).toBe(text.length);
    await until(() => me.child.output.stderr.includes("the key is ***"));
    const stolen = quoted(`{ node(id: ${key}) { ... on Secret { plaintext } } }`);
    expect((await me.refusal(`{ lab { query(text: ${stolen}) } }`)).message).toContain("was not passed to this one");
  });

  test("shows no secret in what it throws, whether passed or its own", async () => {
    const key = await idOf(me.dag.setSecret("key", unique()));
    expect((await me.refusal(`{ lab { blurt(key: ${key}) } }`)).message).toBe("*** and *** were refused");
  });

  test("has a working folder to export to and to return files from", async () => {
    const big = "text".repeat(100_000);
    const given = await idOf(me.dag.directory().withNewFile("big", big).withNewFile("left.tmp", ""));
    for (const session of [me, mate]) {
      const made = session.dag.loadDirectoryFromID(await session.lab(`rework(given: ${given}) { id }`));
      expect(await made.entries()).toEqual(["big", "report"]);
      expect(await made.file("big").contents()).toBe(big.toUpperCase());
      expect(JSON.parse(await made.file("report").contents())).toEqual({
        start: ["/scratch", []],
        paths: ["/scratch/in", "/scratch/copy"],
        size: big.length,
        escape: expect.stringContaining("escapes workdir"),
      });
    }
  });

  test("connects to a service that it has started, until it stops it", async () => {
    expect(await me.lab(`fetchOwn(base: ${me.base})`)).toEqual(["served\n", "refused"]);
  });

  test("builds a Dockerfile, whose cache mounts are the module's", async () => {
    const key = unique();
    const recipe = `FROM ${IMAGE}\nRUN --mount=type=cache,id=${key},target=/c echo built > /made`;
    expect(await me.lab(`built(recipe: ${quoted(recipe)})`)).toBe("built\n");
    const { volumes } = await farm.api("{ volumes { module key } }");
    expect(volumes.filter((each) => each.key.includes(key)).map(({ module }) => module)).toEqual(["./ci"]);
  });

  test("reads a private repository that it is passed, and is called again after a push", async () => {
    const repository = makeRepository(farm.folder);
    const home = join(farm.folder, unique());
    writeFiles(home, { ".netrc": "machine 127.0.0.1 login you password known\n" });
    const guard = (request, response) =>
      request.headers.authorization === `Basic ${btoa("you:known")}`
        ? smartHttp(farm.folder)(request, response)
        : response.writeHead(401, { "www-authenticate": "Basic" }).end();
    await listening([createServer(guard)], async (host) => {
      const latest = async () => {
        const session = await serving(farm, project, "ci", { HOME: home });
        const git = session.dag.git(`http://${host}/${repository.name}`);
        return session.lab(`latest(repository: ${await idOf(git)}, ref: ${await idOf(git.commit(repository.first))})`);
      };
      expect(await latest()).toEqual(["one", "one"]);
      repository.commit({ README: "two" });
      expect(await latest()).toEqual(["two", "one"]);
    });
  });

  test("that exits without a result has failed, and has run once", async () => {
    const stop = turnstile.stop();
    stop.open();
    expect((await me.refusal(`{ lab { quit(script: "${stop.command}") } }`)).message).toContain("without a result");
    expect(stop.runs).toBe(1);
  });

  test("throws to its caller, and runs again the next time", async () => {
    const [first, second] = [await me.refusal("{ lab { throws } }"), await me.refusal("{ lab { throws } }")];
    expect(first.message).toMatch(/^boom /);
    expect(second.message).not.toBe(first.message);
  });

  test("passes a command's failure on whole", async () => {
    const { extensions } = await me.refusal(`{ lab { failingExec(base: ${me.base}) } }`);
    expect(extensions).toMatchObject({ _type: "EXEC_ERROR", exitCode: 7, stderr: "why\n" });
  });
});

describe("cache control", () => {
  test("by default a teammate gets a hit, which starts no container", async () => {
    const selection = `daily(seed: "${unique()}")`;
    const first = await me.lab(selection);
    const executed = await farm.metric("windrow_steps_total", { outcome: "executed" });
    expect(await mate.lab(selection)).toBe(first);
    expect(await farm.metric("windrow_steps_total", { outcome: "executed" })).toBe(executed);
  });

  test.each([
    ["result", 1, "", (answers) => expect(answers).toEqual(["run 1", "run 1"])],
    [
      "error",
      2,
      "; false",
      (answers) => expect(answers).toEqual(Array(2).fill(expect.stringMatching(/^Command failed/))),
    ],
  ])("callers on two gateways share one call and its %s", async (_what, nth, ending, check) => {
    const stop = turnstile.stop();
    const ask = (session) =>
      session.lab(`shell(script: "${stop.command}${ending}")`).catch((error) => error.response.errors[0].message);
    const first = ask(me);
    await stop.reached();
    const second = ask(mate);
    await until(async () => (await mate.job()).steps.filter(({ name }) => name === "call lab.shell").length === nth);
    stop.open();
    check(await Promise.all([first, second]));
    expect(stop.runs).toBe(1);
  });

  test("an argument, a parent's field, a directory's content and a secret's value each make a miss", async () => {
    const files = (text) => idOf(me.dag.directory().withNewFile("f", text));
    const key = (text) => idOf(me.dag.setSecret("key", text));
    const results = [
      await me.lab("daily"),
      await me.lab(`daily(seed: "other")`),
      await me.ask(`{ lab(label: "other") { daily } }`),
      await me.lab(`daily(files: ${await files("one")})`),
      await me.lab(`daily(files: ${await files("two")})`),
      await me.lab(`daily(key: ${await key("first value")})`),
      await me.lab(`daily(key: ${await key("second value")})`),
    ];
    expect(new Set(results.map((text) => text.split(" ")[0])).size).toBe(results.length);
    const same = await idOf(mate.dag.directory().withNewFile("g", "").withNewFile("f", "one").withoutFile("g"));
    expect(await mate.lab(`daily(files: ${same})`)).toBe(results[3]);
  });

  test("a default path that was read for a dependency, however deep, makes a miss when it changes", async () => {
    const relayed = async (session, depth) =>
      session.lab(`relayed(next: ${quoted(await session.lab("id"))}, depth: ${depth}, base: ${session.base})`);
    const first = await relayed(me, 0);
    expect([await relayed(me, 1), await relayed(mate, 1)]).toEqual([first, first]);
    const changed = makeProject(farm);
    writeFiles(changed, { README: "second" });
    expect(await relayed(await serving(farm, changed, "ci"), 1)).toMatch(/^second /);
  });

  test("a time to live ends, however many hits there are", async () => {
    const selection = `brief(seed: "${unique()}")`;
    const [first, hits] = [await me.lab(selection), await calls("cached")];
    await until(async () => (await mate.lab(selection)) !== first);
    expect(await calls("cached")).toBeGreaterThan(hits);
  });

  test("session runs once in each session", async () => {
    const [first, second] = await Promise.all([me.lab("perRun"), me.lab("perRun")]);
    expect([second, await me.lab("perRun")]).toEqual([first, first]);
    expect(await mate.lab("perRun")).not.toBe(first);
  });

  test("never runs each call, and merges none", async () => {
    const stop = turnstile.stop();
    const both = Promise.all([1, 2].map(() => me.lab(`effect(script: "${stop.command}")`)));
    await stop.reached(2);
    stop.open();
    expect((await both).sort()).toEqual(["run 1", "run 2"]);
  });

  test("a result of never is not made again when it is read twice or loaded by ID", async () => {
    const { ticket } = (await me.request("{ lab { ticket { id serial again: serial shout } } }")).lab;
    expect([ticket.again, ticket.shout]).toEqual([ticket.serial, ticket.serial.toUpperCase()]);
    expect(await mate.ask(`{ node(id: "${ticket.id}") { ... on LabTicket { serial } } }`)).toBe(ticket.serial);
  });

  test("a secret that a function made is a hit for its own session alone", async () => {
    const selection = `mint(seed: "${unique()}") { plaintext }`;
    const [mine, theirs] = [await me.lab(selection), await mate.lab(selection)];
    expect(theirs).not.toBe(mine);
    expect([await me.lab(selection), await mate.lab(selection)]).toEqual([mine, theirs]);
  });

  test("a result whose blobs are gone is a miss", async () => {
    const blobs = () =>
      readdirSync(farm.store, { recursive: true, withFileTypes: true }).filter((each) => each.isFile());
    const pathOf = ({ parentPath, name }) => join(parentPath, name);
    const [text, before] = [unique(), new Set(blobs().map(pathOf))];
    await me.lab(`written(text: "${text}") { id }`);
    for (const path of blobs().map(pathOf)) if (!before.has(path)) rmSync(path);
    expect(await mate.lab(`written(text: "${text}") { contents }`)).toBe(text.repeat(1000));
  });

  test("no caller gets another's volatile values, or loses its own", async () => {
    await me.lab(`extend(base: ${me.base}) { id }`);
    const seen = async (session, value) => {
      const base = await idOf(session.dag.container().from(IMAGE).withVolatileVariable("RUN", value));
      return session.lab(`extend(base: ${base}) { withExec(args: ["sh", "-c", "echo $RUN"]) { stdout } }`);
    };
    expect([await seen(me, "1"), await seen(mate, "2"), await seen(me, "3")]).toEqual(["1\n", "2\n", "3\n"]);
  });

  test("a changed dependency is a miss, and keeps its volumes; a project from before 0.19.4 caches by session", async () => {
    const [key, changed] = [unique(), makeProject(farm)];
    await me.vault(`append(key: "${key}", text: "a")`);
    replaceIn(join(changed, "ci/vault/src/index.ts"), "first edition", "second edition");
    replaceIn(join(changed, "ci/dagger.json"), "v0.21.8", "v0.19.3");
    const [later, other] = [await serving(farm, changed, "ci"), await serving(farm, changed, "ci")];
    expect(await me.lab(`editions(base: ${me.base})`)).toMatch(/^first edition/);
    expect(await later.lab(`editions(base: ${me.base})`)).toMatch(/^second edition/);
    expect(await later.vault(`append(key: "${key}", text: "b")`)).toBe("ab");
    const daily = await later.lab("daily");
    expect(await later.lab("daily")).toBe(daily);
    expect(await other.lab("daily")).not.toBe(daily);
  });
});

describe("a module's volumes", () => {
  test("are apart from its caller's, and from those of a module with the same name and code", async () => {
    const key = unique();
    await me.lab(`both(base: ${me.base}, key: "${key}")`);
    expect(await mate.lab(`both(base: ${me.base}, key: "${key}")`)).toEqual(["vv", "tt"]);
    const own = me.dag.container().from(IMAGE).withMountedCache("/v", me.dag.cacheVolume(key));
    expect(await own.withExec(["ls", "/v"]).stdout()).toBe("");
    const { volumes } = await farm.api("{ volumes { project module key } }");
    expect(
      volumes
        .filter((each) => each.key === key && each.module)
        .map(({ project, module }) => `${project} ${module}`)
        .sort(),
    ).toEqual(["lab ./ci/twin", "lab ./ci/vault"]);
  });

  test("work for whoever is handed them, alone or mounted, also from the cache", async () => {
    const key = unique();
    await me.vault(`append(key: "${key}", text: "given")`);
    expect(await me.lab(`handOver(base: ${me.base}, key: "${key}")`)).toBe("given");
    for (const session of [me, mate]) {
      const cat = `withExec(args: ["sh", "-c", "cat /v/log # ${unique()}"]) { stdout }`;
      expect(await session.vault(`mounted(key: "${key}") { ${cat} }`)).toBe("given");
    }
  });

  test("are refused to whoever merely knows an ID, even with a result that was built on them", async () => {
    const key = unique();
    await me.vault(`append(key: "${key}", text: "private")`);
    expect(await me.vault(`copied(key: "${key}") { file(path: "log") { contents } }`)).toBe("private");
    for (const id of await me.vault(`ids(key: "${key}")`)) {
      expect(await me.vault(`load(id: "${id}")`)).toBe(id);
      for (const query of [`{ twin(base: ${me.base}) { load(id: "${id}") } }`, `{ node(id: "${id}") { id } }`]) {
        expect((await me.refusal(query)).message).toContain("belongs to another project, module or scope");
      }
    }
  });

  test("in git are the same for each spelling, version and project", async () => {
    const repository = makeRepository(farm.folder);
    cpSync(join(FIXTURE, "vault"), join(repository.folder, "tools/vault"), { recursive: true });
    const first = repository.commit({});
    repository.git("tag", "tools/vault/v1.0.0");
    replaceIn(join(repository.folder, "tools/vault/src/index.ts"), "first edition", "second edition");
    const second = repository.commit({});
    const servers = [createServer(smartHttp(farm.folder)), createTcpServer(gitDaemon(farm.folder))];
    await listening(servers, async (...hosts) => {
      const [web, daemon] = hosts.map((host) => `${host}/${repository.name}`);
      const old = await serving(farm, project, `http://${web}/tools/vault@v1.0.0`);
      const recent = await serving(farm, project, `git://${daemon}#main:tools/vault`, { WINDROW_PROJECT: "other" });
      expect([await old.vault("edition"), await recent.vault("edition")]).toEqual(["first edition", "second edition"]);
      expect(
        await old.ask(`{ moduleSource(refString: "http://${web}/tools/vault@main", refPin: "${first}") { commit } }`),
      ).toBe(first);
      await old.vault(`append(key: "k", text: "1")`);
      expect(await recent.vault(`append(key: "k", text: "2")`)).toBe("12");

      // The same module at another commit has other files around it.
      const later = repository.commit({ README: "two" });
      const elsewhere = await serving(farm, project, `http://${web}/tools/vault@${later}`);
      await elsewhere.dag.moduleSource(`http://${web}/tools/vault@${second}`).asModule().sync();
      expect(await elsewhere.vault("readme")).toBe("two");
    });
  });
});

test("a module's files leave out what git ignores, unless that is the module itself", async () => {
  const digestWith = async (ignored, text) => {
    const top = makeProject(farm);
    writeFiles(top, { ".gitignore": ignored, "ci/vault/src/notes.log": text });
    return me.dag.moduleSource(join(top, "ci/vault")).digest();
  };
  expect(await digestWith("*.log", "a")).toBe(await digestWith("*.log", "b"));
  expect(await digestWith("/ci", "a")).toBe(await digestWith("", "a"));
});

describe("a module that cannot be loaded", () => {
  const config = (name, more = {}) => JSON.stringify({ name, ...more });
  test.each([
    [
      "a cycle",
      {
        "a/dagger.json": config("a", { dependencies: ["../b"] }),
        "b/dagger.json": config("b", { dependencies: ["../a"] }),
      },
      /dependency cycle: .*\/a -> .*\/b -> .*\/a$/,
    ],
    [
      "a missing dependency",
      { "a/dagger.json": config("a", { dependencies: ["../gone"] }) },
      /there is no folder ".*gone"/,
    ],
    ["no dagger.json", { "a/README": "" }, /there is no module in .*\/a: it has no dagger.json/],
    [
      "an unknown language",
      { "a/dagger.json": config("a", { sdk: "cobol" }) },
      /has the sdk "cobol", and this farm runs /,
    ],
  ])("is an error that names %s", async (_what, files, message) => {
    const folder = join(farm.folder, unique());
    writeFiles(folder, files);
    const refusal = await me.refusal(
      `{ moduleSource(refString: "${folder}/a", disableFindUp: true) { asModule { name } } }`,
    );
    expect(refusal.message).toMatch(message);
  });
});

test("when its worker dies, a cached function runs again, and the caller of one that is never cached is told", async () => {
  const [cached, never] = [turnstile.stop(), turnstile.stop()];
  const answers = Promise.all([
    me.lab(`shell(script: "${cached.command}")`),
    me.refusal(`{ lab { effect(script: "${never.command}") } }`),
  ]);
  await Promise.all([cached.reached(), never.reached()]);
  await farm.addWorker("spare");
  process.kill(farm.workers[0].pid, "SIGKILL");
  await cached.reached(2);
  cached.open();
  const [result, { message }] = await answers;
  expect([result, never.runs]).toEqual(["run 2", 1]);
  expect(message).toContain("was not tried again");
});

import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { useTurnstile } from "../farm/turnstile.js";
import { gitIn, makeRepository, smartHttp } from "../sources/git-servers.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { readFiles, writeFiles } from "../support/folders.js";
import { farm } from "./shared-farm.js";

const turnstile = useTurnstile();
let shop, repository, server, url;

beforeAll(async () => {
  repository = makeRepository(farm.folder, { "data/a.txt": "from git", "data/b.tmp": "" });
  shop = join(repository.folder, "shop");
  cpSync(fileURLToPath(new URL("fixtures/shop", import.meta.url)), shop, { recursive: true });
  repository.commit({});
  repository.git("tag", "v1");
  server = createServer(smartHttp(farm.folder));
  await once(server.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${server.address().port}/${repository.name}`;
});
afterAll(() => void server.close());

/** A text is split at its spaces, and a list is taken as it is. */
const wordsOf = (parts) => parts.flatMap((part) => (Array.isArray(part) ? part : part.split(" ")));
const cli = (cwd, ...parts) => farm.cli(wordsOf(parts), { cwd, env: { PASSWORD: "open sesame" } });
const read = (...path) => readFileSync(join(...path), "utf8");
const configOf = (folder) => JSON.parse(read(folder, "dagger.json"));

async function succeed(cwd, ...parts) {
  const { code, stdout, stderr } = await cli(cwd, ...parts);
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

const call = (...parts) => succeed(shop, "call", ...parts);

function folderWith(files = {}) {
  const folder = mkdtempSync(join(farm.folder, "folder-"));
  writeFiles(folder, files);
  return folder;
}

describe("call", () => {
  test("takes the constructor's flags, and each plain type", async () => {
    const text = '") { $x \\ é';
    const flags = "--count -3 --ratio=-1.5e2 --loud --polite=false --size extra-large --counts 1,-2 --counts=3";
    const result = await call("--name kiosk plain", flags, ["--text", text, "--tags", 'a,"b,c"', "--tags", "--help"]);
    const plain = { count: -3, ratio: -150, loud: true, polite: false, size: "xl", counts: [1, -2, 3] };
    expect(JSON.parse(result)).toEqual({ shop: "kiosk", text, ...plain, tags: ["a", "b,c", "--help"] });
  });

  test("chains through the module's objects, and prints text, lists, objects and JSON", async () => {
    const endings = ["greet --project windmills", "roles", "--json", "--progress none"];
    const results = await Promise.all(endings.map((ending) => call("get-user --user-name ada", ending)));
    expect(results).toEqual([
      "ada works on windmills",
      "guest\n",
      `${JSON.stringify({ name: "ada", roles: ["guest"] }, null, 2)}\n`,
      'name: ada\nroles: ["guest"]\n',
    ]);
  });

  test("chains into the core's objects, and exports", async () => {
    expect(await call("build id")).toBe(await call("build sync"));
    const folder = folderWith();
    await succeed(folder, `call -m ${shop} build file --path app export --path ./app`);
    await succeed(folder, `call -m ${shop} build -o out`);
    await succeed(folder, `call -m ${shop} name -o texts/name`);
    expect(readFiles(folder)).toEqual({ app: "made by corner", "out/app": "made by corner", "texts/name": "corner" });
  });

  test("takes files from the disk and from git, and uploads nothing that is ignored", async () => {
    const folder = folderWith({ "in/kept": "", "in/big.tmp": unique().repeat(10_000), note: "from the disk" });
    const before = await farm.metric("windrow_upload_bytes_total");
    expect(await succeed(folder, `call -m ${shop} look --source in --note ./note`)).toBe("kept\nfrom the disk\n");
    expect((await farm.metric("windrow_upload_bytes_total")) - before).toBeLessThan(10_000);
    const fromGit = await call(`look --source ${url}#v1:data --note ${url}#:data/a.txt --ref ${url}#v1`);
    expect(fromGit).toBe(`a.txt\nfrom git\n${repository.git("rev-parse", "v1")}\n`);
  });

  test("takes a container, a secret and a service", async () => {
    const script = 'test "$TOKEN" = "open sesame" && wget -qO- "$0"'.replace(
      "$0",
      `${url.replace("127.0.0.1", "web")}/info/refs`,
    );
    const flags = `--base ${IMAGE} --token env://PASSWORD --web tcp://${new URL(url).host}`;
    expect(await call("run", flags, ["--script", script], "stdout")).toContain("refs/tags/v1");
  });

  test("takes a volume of its project and scope, wherever those flags stand, and runs a container at the end", async () => {
    const run = (text) => [`run --base ${IMAGE} --volume log`, ["--script", `printf ${text} >> /v/log; cat /v/log`]];
    expect(await call("--project one", ...run("a"))).toMatch(/^Container:/);
    expect(await call(...run("b"), "stdout --project one --scope branch")).toBe("ab");
    expect(
      await Promise.all([call("--project one", ...run("c"), "stdout"), call("--project two", ...run("d"), "stdout")]),
    ).toEqual(["ac", "d"]);
  });

  test("leaves a flag to the constructor that has one of that name", async () => {
    expect(await call("--scope -shop name")).toBe("corner-shop");
  });

  test("is a job, and fails with a function's message or a command's status", async () => {
    const [thrown, exited] = await Promise.all([
      cli(shop, "call --name private fail"),
      cli(shop, `call --progress none run --base ${IMAGE}`, ["--script", "echo broken >&2; exit 7"]),
    ]);
    expect(thrown).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("windrow: out of stock") });
    expect(await farm.job(/^Job (\w+)/.exec(thrown.stderr)[1])).toMatchObject({ name: "call fail", status: "FAILED" });
    expect(exited).toMatchObject({ code: 7, stderr: expect.stringMatching(/^broken\nwindrow: /) });
  });

  test("is cancelled by a signal", async () => {
    const stop = turnstile.stop();
    const child = farm.spawn(["call", "deploy", "--script", stop.command], { cwd: shop });
    await stop.reached();
    child.kill("SIGINT");
    const { code, stderr } = await child.done;
    expect([code, (await farm.job(/^Job (\w+)/.exec(stderr)[1])).status]).toEqual([130, "CANCELLED"]);
  });

  test.each([
    ["get-usr", 'Shop has no function "get-usr". It has: get-user, build,'],
    ["get-user --name x", "get-user has no flag --name. It has: --user-name"],
    ["get-user", "get-user needs --user-name"],
    ["plain --size huge", "--size of plain: it must be one of "],
    ["name more", "name gives String, so no function can follow it"],
  ])("refuses `%s`", async (words, message) => {
    expect(await cli(shop, "call", words)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });

  test("has help at every level, and calls nothing for it", async () => {
    const levels = ["--help", "get-user --help", "plain -h", "fail --help", "build file --help"];
    const [top, user, plain, fail, file] = await Promise.all(levels.map((words) => call(words)));
    expect(top).toMatch(/Sells things\.[^]*--name String +\(default: "corner"\)[^]*get-user +Finds a user\./);
    expect(user).toMatch(/--user-name String +Who it is\. \(required\)[^]*greet +Says hello\./);
    expect(plain).toMatch(/--size ShopSize +\(SMALL, EXTRA_LARGE; default/);
    expect(fail).toContain("Usage: windrow call [options] fail");
    expect(file).toMatch(/--path String .*\(required\)[^]*\n {2}contents /);
    expect(await succeed(folderWith(), "call --help")).toContain("--mod <module>");
  });
});

test("functions lists those of the nearest module, of one in git, and of a result", async () => {
  const [nearest, inGit, chained] = await Promise.all([
    succeed(join(shop, "src"), "functions"),
    succeed(folderWith(), `functions -m ${url}/shop@v1`),
    succeed(shop, "functions get-user"),
  ]);
  expect(nearest).toMatch(/\nget-user +Finds a user\.\n[^]*\nname +What the sign says\.\n/);
  expect(inGit).toBe(nearest);
  expect(chained).toMatch(/^NAME +DESCRIPTION\ngreet +Says hello\.\nname\nroles\n$/);
});

describe("init", () => {
  const init = (cwd, ...words) => farm.cli(["init", ...words], { cwd, env: { WINDROW_URL: "", WINDROW_TOKEN: "" } });

  test("needs no farm, and makes a sample that runs whatever is done to generated files", async () => {
    const folder = join(folderWith({ "my-app/": "" }), "my-app");
    expect(await init(folder)).toMatchObject({ code: 0 });
    expect(configOf(folder)).toEqual({ name: "my-app", engineVersion: "v0.21.8", sdk: { source: "typescript" } });
    expect(read(folder, ".gitignore")).toBe("/sdk\n/node_modules\n");
    writeFiles(folder, { "sdk/index.ts": "broken(", ".gitignore": "" });
    expect(await succeed(folder, "call hello --name you")).toBe("Hello, you!");
  });

  test("keeps out of a project's way, and writes nothing when it refuses", async () => {
    const files = { "package.json": "{}", "ci/.gitignore": "mine" };
    const folder = folderWith(files);
    const refusals = [["--source=."], ["--source=.."], ["--name=9"], ["--sdk=cobol"]];
    const results = await Promise.all(refusals.map((words) => init(folder, ...words)));
    expect(results.map(({ code, stderr }) => code === 1 && stderr).join()).toMatch(
      /package.json exists[^]*outside[^]*letter[^]*typescript/,
    );
    expect(readFiles(folder)).toEqual(files);
    await init(folder, "--name=tools", "--source=ci");
    expect([configOf(folder).source, read(folder, "ci/.gitignore")]).toEqual(["ci", "mine\n/sdk\n/node_modules\n"]);
    expect((await init(folder)).stderr).toContain("is a module already");
    const other = folderWith(files);
    await init(other);
    expect([configOf(other).source, existsSync(join(other, ".dagger/src/index.ts"))]).toEqual([".dagger", true]);
  });
});

describe("develop", () => {
  test("gives an old module code and the old caching, and keeps the rest of dagger.json", async () => {
    const folder = folderWith({
      "dagger.json": '{\n\t"mine": [1],\n\t"name": "old",\n\t"engineVersion": "v0.19.3"\n}\n',
    });
    await succeed(folder, "develop --sdk typescript");
    expect(Object.entries(configOf(folder))).toEqual([
      ["mine", [1]],
      ["name", "old"],
      ["engineVersion", "v0.21.8"],
      ["sdk", { source: "typescript" }],
      ["disableDefaultFunctionCaching", true],
    ]);
    expect(read(folder, "dagger.json")).toContain('\n\t"sdk"');
    expect(read(folder, "src/index.ts")).toContain("class Old");
    expect((await cli(folder, "develop --sdk go")).stderr).toContain("has the sdk typescript already");
  });

  test.each([{ engineVersion: "v0.19.4" }, { engineVersion: "v0.18.0", disableDefaultFunctionCaching: false }])(
    "replaces generated files, and leaves the caching of %j",
    async (config) => {
      const json = { name: "app", sdk: "typescript", source: "ci", ...config };
      const own = { "ci/src/index.ts": "does not compile(", "ci/node_modules/kept": "" };
      const folder = folderWith({ "dagger.json": JSON.stringify(json), "ci/sdk/stale.ts": "", ...own });
      await succeed(folder, "develop");
      expect(configOf(folder)).toEqual({ ...json, engineVersion: "v0.21.8" });
      expect(readFiles(folder)).toMatchObject({
        ...own,
        "ci/sdk/index.ts": expect.any(String),
        "ci/tsconfig.json": expect.any(String),
      });
      expect(existsSync(join(folder, "ci/sdk/stale.ts"))).toBe(false);
    },
  );
});

describe("install", () => {
  test("pins a module in git once, writes its bindings, and lets -m name it", async () => {
    const folder = folderWith();
    await succeed(folder, "init --name app");
    await succeed(folder, `install ${url}/shop@main --name market`);
    const text = read(folder, "dagger.json");
    const pin = repository.git("rev-parse", "HEAD");
    expect(JSON.parse(text).dependencies).toEqual([{ name: "market", source: `${url}/shop@main`, pin }]);
    expect(Object.values(readFiles(join(folder, "sdk"))).some((file) => file.includes("MarketUser"))).toBe(true);
    await succeed(folder, `install ${url}/shop@main`);
    expect(read(folder, "dagger.json")).toBe(text);

    repository.git("mv", "shop", "moved");
    repository.git("commit", "-qm", "Move it");
    repository.git("mv", "moved", "shop");
    expect(await succeed(folder, "call -m market name")).toBe("corner");
  });

  test("adds a folder, and refuses a cycle or a clash with the file as it was", async () => {
    const config = (name) => ({ [`${name}/dagger.json`]: `{ "name": "${name}" }` });
    const top = folderWith({ ...config("a"), ...config("b"), ...config("c") });
    gitIn(top, "init", "-q");
    await succeed(top, "install -m a ./b");
    expect(configOf(join(top, "a")).dependencies).toEqual([{ name: "b", source: "../b" }]);
    await succeed(top, "init d");
    const configs = () => ["a", "b", "d"].map((name) => read(top, name, "dagger.json"));
    const before = configs();
    const results = await Promise.all([
      cli(top, "install -m b a"),
      cli(top, "install -m a c --name b"),
      cli(top, `install -m d ${shop} --name container`),
      cli(top, "install -m a https://me:token@127.0.0.1/repository"),
    ]);
    expect(results.map(({ code, stderr }) => code === 1 && stderr).join()).toMatch(
      /cycle[^]*another --name[^]*core API[^]*login/,
    );
    expect(configs()).toEqual(before);
  });
});

describe("a submitted call", () => {
  const mutation = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";
  const submitInput = async (input) => (await farm.api(mutation, { input })).submitJob.id;
  const submit = (call, more = {}) => submitInput({ call: { module: `${url}/shop@v1`, ...call }, ...more });

  async function ended(submitted) {
    const id = await submitted;
    await until(async () => !["QUEUED", "RUNNING"].includes((await farm.job(id)).status));
    return farm.job(id);
  }

  test("takes JSON, a constructor's arguments, files in git and a chain", async () => {
    const jobs = await Promise.all(
      [
        {
          function: "plain",
          constructorArgs: { name: "stall" },
          args: { count: 2, loud: true, size: "xl", tags: ["a,b"] },
        },
        { function: "getUser", args: '{ "user-name": "ada" }' },
        { function: "look", args: { source: `${url}#v1:data`, note: `${url}#v1:data/a.txt` } },
        { function: "build", chain: [{ function: "file", args: { path: "app" } }, { function: "size" }] },
      ].map((each) => ended(submit(each))),
    );
    const [plain, ...others] = jobs.map(({ result, error }) => result ?? error);
    expect(JSON.parse(plain)).toMatchObject({ shop: "stall", count: 2, loud: true, size: "xl", tags: ["a,b"] });
    expect(others).toEqual([{ name: "ada", roles: ["guest"] }, ["a.txt", "from git"], 14]);
  });

  test.each([
    [{ function: "fail" }, "out of stock"],
    [{ function: "plain", args: { cuont: 1 } }, 'plain has no argument "cuont". It has: count'],
    [{ function: "plain", args: { count: 1.5 } }, "count of plain: it must be a whole number"],
    [{ function: "plain", args: { text: 1 } }, "text of plain: it must be a string"],
    [{ function: "look", args: { source: ".", note: "x" } }, "a submitted job has none"],
    [{ function: "run", args: { base: "x", script: "", token: "env://HOME" } }, "a submitted job has none"],
    [{ function: "build", chain: [{ function: "export", args: { path: "out" } }] }, "needs a client's machine"],
  ])("%j fails", async (call, message) => {
    expect(await ended(submit(call))).toMatchObject({ status: "FAILED", error: expect.stringContaining(message) });
  });

  test("is refused at once if it could never run, or reuses another's key", async () => {
    await expect(submitInput({})).rejects.toThrow("exactly one of query and call");
    await expect(submit({ function: "name" }, { query: "{ version }" })).rejects.toThrow("exactly one");
    await expect(submit({ function: "name", module: "./shop" })).rejects.toThrow("has to be in git");
    await expect(submit({ function: "name", args: [1] })).rejects.toThrow("args must be an object");
    const key = { idempotencyKey: unique() };
    expect(await submit({ function: "name" }, key)).toBe(await submit({ function: "name" }, key));
    await expect(submit({ function: "build" }, key)).rejects.toThrow("idempotency key");
  });

  test("that loses its gateway goes on, unless it has begun a function that is never cached", async () => {
    const [cached, never] = [turnstile.stop(), turnstile.stop()];
    const ids = await Promise.all([
      submit({ function: "compile", args: { script: cached.command } }),
      submit({ function: "deploy", args: { script: never.command } }),
    ]);
    await Promise.all([cached.reached(), never.reached()]);
    // Any of those that were there may have either job.
    await farm.addGateway();
    for (const { pid } of farm.gateways.splice(0, farm.gateways.length - 1)) process.kill(pid, "SIGKILL");
    cached.open();
    never.open();
    const [resumed, failed] = await Promise.all(ids.map(ended));
    expect(resumed).toMatchObject({ status: "SUCCEEDED", result: expect.stringMatching(/^run/) });
    expect(failed).toMatchObject({ status: "FAILED", error: expect.stringContaining("is not run again") });
    expect(never.runs).toBe(1);
  });
});

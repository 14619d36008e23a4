import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { IMAGE, unique, useFarm } from "../support/farm.js";
import { queryIn, sh, volumesOf, withVolume } from "./steps.js";

const farm = useFarm({ workers: 1, runtime: "native" });
const sessionIn = (project, scope) => farm.session({ env: { WINDROW_PROJECT: project, WINDROW_SCOPE: scope } });
const MOUNT = `query ($cache: ID!) { container { from(address: "${IMAGE}") {
  withMountedCache(path: "/v", cache: $cache) { withExec(args: ["sh", "-c", "printf 12345 >/v/f"]) { exitCode } } } } }`;
let main, key;

beforeAll(async () => (main = await sessionIn("shop")));
beforeEach(() => (key = unique()));

async function windrow(args, options) {
  const { code, stdout, stderr } = await farm.cli(args, options);
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

async function idOf(project, scope = "") {
  return (await queryIn(farm, { project, scope }, `{ cacheVolume(key: "${key}") { id } }`)).data.cacheVolume.id;
}

test("the key, the owner and the source's content tell volumes apart, and sharing does not", async () => {
  const { dag } = main;
  const seed = (text) => dag.directory().withNewFile("seed", text);
  const count = (options) => sh(withVolume(dag, key, options), "echo >>uses; wc -l <uses");
  for (const options of [{}, { owner: "1" }, { source: seed("a") }, { source: seed("b") }]) {
    expect(await count(options)).toBe("1");
  }
  expect(await count({ sharing: "LOCKED" })).toBe("2");
  expect(await count({ source: seed("b").withNewFile("seed", "a") })).toBe("2");
});

test("withMountedCache replaces only what it is given", async () => {
  const { dag } = main;
  const seed = (name) => dag.directory().withNewFile(name, "");
  const volume = dag.cacheVolume(key, { source: seed("own"), owner: "5" });
  const base = dag.container().from(IMAGE).withEnvVariable("AT", "/v");
  const look = (options) =>
    sh(base.withMountedCache("$AT", volume, { expand: true, ...options }), "stat -c %n:%u /v/*");
  expect(await look({})).toBe("/v/own:5");
  expect(await look({ owner: "" })).toBe("/v/own:0");
  expect(await look({ source: seed("other") })).toBe("/v/other:5");
});

test("contents are not in a step's key, which is the same from run to run", async () => {
  const read = ({ dag }) => withVolume(dag, key, { sharing: "PRIVATE" }).withExec(["ls"]).stdout();
  expect(await read(main)).toBe("");
  await sh(withVolume(main.dag, key), "touch later");
  const again = await sessionIn("shop");
  expect(await read(again)).toBe("");
  expect((await again.close()).steps.at(-1).outcome).toBe("CACHED");
});

test("two projects get two volumes, and an ID does not cross over", async () => {
  const blog = await sessionIn("blog");
  const box = withVolume(main.dag, key);
  await sh(box, "touch shop");
  for (const spelling of [key, `../shop/${key}`, `shop:${key}`]) {
    expect(await sh(withVolume(blog.dag, spelling), "ls")).toBe("");
  }
  const ask = async (query, id) => (await farm.query(query, { cache: id })).errors?.[0].message;
  const refusal = "belongs to another project, module or scope";
  expect(await ask(MOUNT, await main.dag.cacheVolume(key).id())).toContain(refusal);
  expect(await ask("query ($cache: ID!) { node(id: $cache) { id } }", await box.id())).toContain(refusal);
  const unbuilt = await box.withExec(["cp", "-r", "/v", "/out"]).directory("/out").id();
  expect(await ask("query ($cache: ID!) { node(id: $cache) { ... on Directory { entries } } }", unbuilt)).toContain(
    refusal,
  );
});

test("scopes start warm, and spoil neither each other nor the unscoped volume", async () => {
  await sh(withVolume(main.dag, key), "touch main old");
  const [one, two] = await Promise.all(["pr-1", "pr-2"].map((scope) => sessionIn("shop", scope)));
  await sh(withVolume(one.dag, key), "rm old; touch one");
  await sh(withVolume(two.dag, key), "touch two");
  const list = ({ dag }) => withVolume(dag, key).withExec(["sh", "-c", "echo *"]).stdout();
  expect([await list(one), await list(two), await list(main)]).toEqual(["main one\n", "main old two\n", "main old\n"]);
});

test("the project comes from the flag, the variable, the git remote or the folder, on each command", async () => {
  const cwd = join(farm.folder, "a-folder");
  mkdirSync(cwd);
  const run = async (words, project, scope, env) =>
    windrow([...words, MOUNT, "--var", `cache=${await idOf(project, scope)}`], { cwd, env });
  await run(["query"], "a-folder");
  execFileSync("git", ["init", "-q"], { cwd });
  execFileSync("git", ["remote", "add", "origin", "https://me:hunter2@Git.example/team/app.git"], { cwd });
  await run(["submit", "--wait"], "git.example/team/app");
  await run(["submit", "--wait"], "env", "e", { WINDROW_PROJECT: "env", WINDROW_SCOPE: "e" });
  await run(["query", "--project", "flág", "--scope", "f"], "flág", "f", { WINDROW_PROJECT: "env" });
  await farm.query(MOUNT, { cache: await idOf("") });
  const names = (await volumesOf(farm, key)).map(({ project, scope }) => `${project} ${scope}`);
  expect(names).toEqual(["default null", "flág f", "env e", "git.example/team/app null", "a-folder null"]);
  await expect(windrow(["run", "--scope", "a\nb", "true"])).rejects.toThrow("a scope's name must be text");
});

test("volumes are listed and removed, and a removed one starts afresh", async () => {
  const scoped = await sessionIn("shop", "pr-3");
  await sh(withVolume(main.dag, key), "printf 12345 >f");
  await sh(withVolume(scoped.dag, key), "printf 12345 >g");
  const volumes = await volumesOf(farm, key);
  expect(volumes).toMatchObject([
    { project: "shop", module: null, scope: "pr-3", size: 10 },
    { project: "shop", module: null, scope: null, size: 5 },
  ]);
  expect(Date.parse(volumes[0].lastUsedAt)).toBeGreaterThan(Date.parse(volumes[1].lastUsedAt));
  expect(await windrow(["volumes", "list", "--scope", "pr-3"])).toMatch(
    new RegExp(
      String.raw`^ID +PROJECT +MODULE +KEY +SCOPE +SIZE +LAST USED\n\w{12} +shop +- +${key} +pr-3 +10 B +\S+Z\n$`,
    ),
  );

  await expect(windrow(["volumes", "rm", key])).rejects.toThrow("2 volumes have the key");
  await expect(windrow(["volumes", "rm"])).rejects.toThrow("name the volumes to remove");
  await windrow(["volumes", "rm", "--scope", "pr-3"]);
  await windrow(["volumes", "rm", key]);
  expect(await volumesOf(farm, key)).toEqual([]);
  await expect(farm.api(`mutation { removeVolume(id: "${volumes[0].id}") { id } }`)).rejects.toThrow("no volume has");
  expect(await sh(withVolume(main.dag, key), "ls")).toBe("");
});

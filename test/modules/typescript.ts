import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildLayer, fileMember } from "#devkit";
import { typescriptTemplate } from "#typescript/template";
import { failureOf } from "../api/api.js";
import { IMAGE, until } from "../support/farm.js";
import { farm } from "./shared-farm.js";
import { copyFixtures, FIXTURES, NODE_IMAGE, writeFiles } from "./typescript-support.js";

let repository;
beforeAll(async () => {
  repository = await copyFixtures(join(farm.folder, "repository"));
});

/** Gives a function that queries the module, in a session of its own. */
async function served(path) {
  const { dag, child } = await farm.session();
  await dag.moduleSource(path).asModule().serve();
  return Object.assign((query) => dag.getGQLClient().request(query), { output: child.output });
}

const config = (name) => ({ name, engineVersion: "v0.21.8", sdk: { source: "typescript" } });

describe("a module as Dagger leaves it", () => {
  let query;
  const tour = async (fields) => (await query(`{ tour { ${fields} } }`)).tour;
  beforeAll(async () => {
    await writeFiles(repository, { "tour/sdk/index.ts": "throw new Error('an edit to a generated file');" });
    query = await served(join(repository, "tour"));
  });

  test("has its constructor, fields, aliases and private state", async () => {
    expect(await query('{ tour(guide: "Bo") { guide greet(name: "Cy") next } }')).toEqual({
      tour: { guide: "Bo", greet: "Bo greets Cy! onward", next: 42 },
    });
  });

  test("has its descriptions, defaults and deprecations", async () => {
    const fields = "name description deprecationReason args { description defaultValue type { kind } }";
    const { __type } = await query(`{ __type(name: "Tour") { fields(includeDeprecated: true) { ${fields} } } }`);
    expect(Object.fromEntries(__type.fields.map((field) => [field.name, field]))).toMatchObject({
      guide: { description: "Who leads it." },
      greet: { description: "Says hello.", args: [{ description: "Whom to greet." }, { defaultValue: '"!"' }] },
      scale: { args: [{ defaultValue: null }, { defaultValue: "1.5" }] },
      inspect: { args: [{ type: { kind: "SCALAR" } }] },
      nothing: { deprecationReason: "Nobody needs it." },
    });
  });

  test("takes nullable, optional, default, variadic and float arguments", async () => {
    const { none, all, scale } = await tour(
      'none: given all: given(nullable: "n", optional: 0, list: [], rest: [true, false]) scale(value: 0.5)',
    );
    expect(JSON.parse(none)).toEqual({ nullable: null, list: ["a"], rest: [] });
    expect(JSON.parse(all)).toEqual({ nullable: "n", optional: 0, list: [], rest: [true, false] });
    expect(scale).toBe(0.75);
  });

  test("sees enums' values, and shows their names", async () => {
    expect(await tour("usual: spell other: spell(volume: OFF, season: WINTER, protocol: TCP) volumes")).toEqual({
      usual: "very loud/undefined/UDP",
      other: "/winter/TCP",
      volumes: ["OFF", "VERY_LOUD"],
    });
  });

  test("keeps nested objects, with a default directory in a private field", async () => {
    expect(await tour("shelf { first boxes { title tags { text volume } } }")).toEqual({
      shelf: {
        first: "tools: index.ts very loud",
        boxes: [{ title: "tools", tags: [{ text: "fragile", volume: "VERY_LOUD" }] }],
      },
    });
  });

  test("has all the members of a large object", async () => {
    expect(await tour("leaflet { a t }")).toEqual({ leaflet: { a: "a", t: "t" } });
  });

  test("takes cache options from a constant, and is not held up by a timer", async () => {
    const [first, second] = [await tour("random nothing"), await tour("random")];
    expect(first.random).not.toBe(second.random);
    expect(first.nothing).toBeNull();
  });

  test("calls its dependencies, and passes their objects as interfaces", async () => {
    expect((await tour("visit")).visit).toEqual([
      "Eve quacks, Twin quacks, pond",
      "Ida0 quacks & Ida1 quacks",
      "Kim quacks",
      "zzz",
      "gone",
      "Lou",
    ]);
  });

  test.each([
    ['fail(reason: "out of tea")', "out of tea"],
    ["half(whole: 3)", "cannot return float '1.5'"],
    ["hang", "nothing will settle"],
  ])("%s fails with its message", async (field, message) => {
    expect((await failureOf(tour(field))).response.errors[0].message).toContain(message);
  });

  test("logs a stack trace with the source's lines", async () => {
    await failureOf(tour('fail(reason: "to be traced")'));
    await until(() => /to be traced\n.*at explode \(\S+\/tour\/src\/lib\/index\.ts:6:9\)/.test(query.output.stderr));
  });

  test("passes a command's failure on", async () => {
    const { response } = await failureOf(tour(`failingCommand(image: "${IMAGE}")`));
    expect(response.errors[0].extensions).toMatchObject({
      _type: "EXEC_ERROR",
      exitCode: 3,
      stderr: expect.stringContaining("broke"),
    });
  });

  test("passes tsc once it is developed, and fails it with a wrong call of a dependency", async () => {
    const folder = join(await copyFixtures(join(farm.folder, "developed")), "tour");
    const { dag } = await farm.session();
    await dag.moduleSource(folder).generatedContextDirectory().export(join(folder, ".."));
    expect(await readFile(join(folder, "tsconfig.json"), "utf8")).toContain("// As Dagger leaves it");
    const wrong = 'import { dag } from "@dagger.io/dagger";\ndag.bird().renamed(7);\ndag.zoo().introduce(dag.zoo());';
    await writeFiles(folder, { "src/wrong.ts": wrong });

    const tsc = fileURLToPath(new URL("../../node_modules/typescript/bin/tsc", import.meta.url));
    const report = await new Promise((resolve) => {
      execFile(process.execPath, [tsc, "--noEmit"], { cwd: folder }, (_error, stdout) => resolve(stdout));
    });
    expect(report.match(/^\S.*?error TS\d+/gm)).toEqual([
      expect.stringMatching(/^src\/wrong.ts\(2,/),
      expect.stringMatching(/^src\/wrong.ts\(3,/),
    ]);
  });
});

test("the sample runs with no registry", async () => {
  const files = { ...typescriptTemplate.sample("my-first"), "dagger.json": config("my-first") };
  const query = await served(await writeFiles(join(repository, "sample"), files));
  expect(await query('{ myFirst { hello build(name: "you") { file(path: "greeting.txt") { contents } } } }')).toEqual({
    myFirst: { hello: "Hello, world!", build: { file: { contents: "Hello, you!" } } },
  });
});

test("the example shows the four cache modes", async () => {
  const path = fileURLToPath(new URL("../../examples/modules/cache-modes", import.meta.url));
  const all = async (query) => (await query("{ cacheModes { byDefault perSession never } }")).cacheModes;
  const [one, other] = [await served(path), await served(path)];
  const [first, again, elsewhere] = [await all(one), await all(one), await all(other)];
  const kept = (later) => Object.keys(first).filter((name) => first[name] === later[name]);
  expect([kept(again), kept(elsewhere)]).toEqual([["byDefault", "perSession"], ["byDefault"]]);
  expect((await one("{ cacheModes { timed } }")).cacheModes.timed).toMatch(/^\d{4}-/);
});

test("a syntax error shows its file and line", async () => {
  const files = { "dagger.json": config("broken"), "src/index.ts": "", "src/more.ts": "\n\nconst = 1;" };
  const { message } = await failureOf(served(await writeFiles(join(repository, "broken"), files)));
  expect(message).toMatch(/^src\/more\.ts:3:7: /m);
});

describe("packages", () => {
  let manifest, lock;
  const source = (text) => `import { func, object } from "@dagger.io/dagger";
    import stamp from "stamp/installed";
    @object() export class Packed { @func() stamp(): string { return stamp; } } // ${text}`;

  async function stampOf(files) {
    const usual = { "dagger.json": config("packed"), "package.json": manifest, "package-lock.json": lock };
    const query = await served(await writeFiles(join(repository, "packed"), { ...usual, ...files }));
    return (await query("{ packed { stamp } }")).packed.stamp;
  }

  beforeAll(async () => {
    const install = `node -p "'module.exports = String(' + Math.random() + ')'" > installed.js`;
    const own = JSON.stringify({ name: "stamp", version: "1.0.0", scripts: { install } });
    const tarball = gzipSync((await buildLayer([fileMember("package/package.json", own)], "none")).bytes);
    const { dag } = await farm.session();
    const folder = await writeFiles(join(farm.folder, "registry"), { "stamp.tgz": tarball });
    const baseImage = await dag
      .container()
      .from(NODE_IMAGE)
      .withFile("/stamp.tgz", dag.host().file(join(folder, "stamp.tgz")))
      .withFile("/registry.cjs", dag.host().file(join(FIXTURES, "registry.cjs")))
      .withEnvVariable("NODE_OPTIONS", "--require /registry.cjs")
      .withUser("builder")
      .publish(NODE_IMAGE.replace(":latest", ":with-registry"));

    const dependencies = { stamp: "^1.0.0", typescript: "^5.5.4", "@dagger.io/dagger": "./sdk" };
    manifest = { dependencies, scripts: { prepare: "exit 1" }, dagger: { baseImage } };
    const integrity = `sha512-${createHash("sha512").update(tarball).digest("base64")}`;
    const stamp = { version: "1.0.0", integrity, hasInstallScript: true };
    lock = { lockfileVersion: 3, packages: { "": { dependencies }, "node_modules/stamp": stamp } };
  });

  test("install from the lock file, once for all versions of the source, and then from the cache volume", async () => {
    const first = await stampOf({ "src/index.ts": source("one") });
    expect(first).toMatch(/^0\.\d+$/);
    expect(await stampOf({ "src/index.ts": source("two") })).toBe(first);
    expect(await stampOf({ "package.json": { ...manifest, registryIsDown: true } })).not.toBe(first);
  });

  test("name the tool that a lock file needs", async () => {
    const files = { "package.json": { ...manifest, packageManager: "pnpm@9.0.0" }, "pnpm-lock.yaml": "" };
    expect((await failureOf(stampOf(files))).message).toContain("pnpm-lock.yaml needs pnpm");
  });
});

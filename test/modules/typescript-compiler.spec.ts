import { execFile } from "node:child_process";
import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { kitFolder } from "../../dist/libs/typescript/src/kit.js";
import { writeFiles } from "./typescript-support.js";

/* The compiler as a plain process, which is quicker than a farm's step. */

let folder;

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "windrow-compiler-"));
  await cp(await kitFolder(), join(folder, "node_modules"), { recursive: true });
});
afterAll(() => rm(folder, { recursive: true }));

async function compiled(files) {
  const root = await mkdtemp(join(folder, "module-"));
  const code = await writeFiles(join(root, "ci"), files);
  const outcome = await new Promise((resolve) => {
    const args = ["--no-opt", "--min-semi-space-size=64", join(folder, "node_modules/.windrow/compile.cjs")];
    const child = execFile(process.execPath, args, (_error, _stdout, stderr) => resolve([child.exitCode, stderr]));
    child.stdin.end(JSON.stringify({ name: "main", root, code, bindings: 'export * from "./core.js";' }));
  });
  return { outcome, code };
}

/** The members start in line 5. */
const module = (members, imports = "") => ({
  "src/index.ts": `import { func, object } from "@dagger.io/dagger";\n${imports}\n@object()\nexport class Main {\n${members}\n}`,
});

test.concurrent.each([
  [
    "a file that is not there",
    module("@func() a(): string { return b; }", 'import { b } from "./gone";'),
    'ci/src/index.ts:2:19: cannot find "./gone"',
  ],
  [
    "a package that is not installed",
    { ...module("", 'import "./more";'), "src/more.ts": '\n\nimport "left-pad";' },
    'ci/src/more.ts:3:8: cannot find "left-pad": a package must be among the "dependencies"',
  ],
  [
    "a name that is not exported",
    module("@func() a(): string { return nope(); }", 'import { nope } from "@dagger.io/dagger";'),
    'ci/src/index.ts:2:10: "@dagger.io/dagger" does not export nope',
  ],
  [
    "a type that cannot be served",
    module("@func() a(\n  when: Date[]): void {}"),
    "ci/src/index.ts:6:3: the type Date cannot be served",
  ],
  ["a boxed type", module("@func() a(text: String): void {}"), "ci/src/index.ts:5:11: Use of primitive 'String'"],
  [
    "a class with no decorator",
    module("@func() a(): Plain { return new Plain(); }", "class Plain {}"),
    "class Plain in ci/src/index.ts:2:1",
  ],
  [
    "a cache mode that only running would tell",
    module("@func({ cache: process.env.MODE }) a(): void {}"),
    "ci/src/index.ts:5:16: a decorator's option must be a constant",
  ],
  ["a broken tsconfig.json", { ...module(""), "tsconfig.json": '{\n"a": 1\n"b": 2 }' }, "ci/tsconfig.json:3:1: "],
  ["broken JSON", { ...module("", 'import "./a.json";'), "src/a.json": "[\n1 2]" }, "ci/src/a.json:2:3: "],
  ["no source at all", { "package.json": "{}" }, "ci/src: there is no TypeScript file"],
])("%s is refused, with its place", async (_what, files, message) => {
  expect((await compiled(files)).outcome).toEqual([1, expect.stringContaining(message)]);
});

test.concurrent("what never runs may be wrong, and a type may be inferred from the DOM's", async () => {
  const files = {
    ...module(
      "@func() async a(url: string) { const n: Gone = 'text' * 2; return (await fetch(url)).text(); }",
      'import { Gone } from "types-only";',
    ),
    "src/index.test.ts": 'import { test } from "vitest"; test();',
    "tsconfig.json": { extends: "@tsconfig/absent" },
  };
  expect((await compiled(files)).outcome).toEqual([0, ""]);
});

test.concurrent("imports find packages of every kind, scripts, JSON and files beside the source", async () => {
  const imports = {
    exported: "modern/sub",
    common: "old/lib",
    typed: "raw",
    script: "./plain",
    legacy: "./legacy.cjs",
    list: "./list.json",
    based: "src/beside",
  };
  const names = Object.keys(imports);
  const lines = names.map((name) => `import ${name} from "${imports[name]}";`);
  const { outcome, code } = await compiled({
    ...module("", `${lines.join("")} console.log(${names}, (await import("./plain")).default);`),
    "tsconfig.json": { compilerOptions: { baseUrl: "." } },
    "node_modules/modern/package.json": { type: "module", exports: { "./sub": { import: "./it.js" } } },
    "node_modules/modern/it.js": "export default 1;",
    "node_modules/old/package.json": {},
    "node_modules/old/lib/index.js": "module.exports = 2;",
    "node_modules/raw/package.json": { main: "main.ts" },
    "node_modules/raw/main.ts": 'export { default } from "./inner";',
    "node_modules/raw/inner.ts": "export default 3 as number;",
    "src/plain.js": "export default 4;",
    "src/legacy.cjs": "module.exports = 5;",
    "src/list.json": [6],
    "src/beside.ts": 'import fs from "fs"; export default fs.readFileSync(new URL("note", import.meta.url), "utf8");',
    "src/note": "7",
  });
  expect(outcome).toEqual([0, ""]);
  const { stdout } = await promisify(execFile)(process.execPath, [join(code, "src/index.ts.mjs")]);
  expect(stdout).toBe("1 2 3 4 5 [ 6 ] 7 4\n");
});

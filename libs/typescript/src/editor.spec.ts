import { mendPackage, mendTsconfig } from "./editor.js";
import { JsonFile } from "./json-file.js";
import { imageOf, manifestOf } from "./manifest.js";
import { NEW_PACKAGE, NEW_TSCONFIG } from "./new-project.js";

const file = (given) => new JsonFile("ci/x.json", typeof given === "string" ? given : JSON.stringify(given));

describe("tsconfig.json", () => {
  test("keeps its comments, indentation, line ends and other paths", () => {
    const mended = mendTsconfig(file('{\r\n\t// Ours\r\n\t"compilerOptions": { "paths": { "~/*": ["./*"] }, }\r\n}'));
    expect(mended).toContain("\t// Ours\r\n");
    expect(mended).not.toMatch(/[^\r]\n|^ /m);
    expect(file(mended).value.compilerOptions).toEqual({
      experimentalDecorators: true,
      paths: {
        "~/*": ["./*"],
        "@dagger.io/dagger": ["./sdk/index.ts"],
        "@dagger.io/dagger/telemetry": ["./sdk/telemetry.ts"],
      },
    });
  });

  test("finds the SDK from its baseUrl", () => {
    const mended = file(mendTsconfig(file({ compilerOptions: { baseUrl: "./src" } })));
    expect(mended.get(["compilerOptions", "paths", "@dagger.io/dagger"])).toEqual(["../sdk/index.ts"]);
  });

  test("is refused where it has no room for the options", () => {
    expect(() => mendTsconfig(file({ compilerOptions: [] }))).toThrow("ci/x.json: compilerOptions must be an object");
  });
});

describe("package.json", () => {
  const old = { name: "ours", dependencies: { "@dagger.io/dagger": "./sdk", zod: "4" } };

  test("gains the compiler, and loses the dependency on the generated folder", () => {
    expect(JSON.parse(mendPackage(file(old), false))).toEqual({
      name: "ours",
      type: "module",
      dependencies: { zod: "4", typescript: expect.any(String) },
    });
  });

  test("still agrees with its lock file", () => {
    expect(JSON.parse(mendPackage(file(old), true))).toEqual({ ...old, type: "module" });
  });

  test.each([
    [{}, "farm"],
    [{ runtime: "node" }, "farm"],
    [{ runtime: "node@22.4.0" }, "node:22.4.0-alpine"],
    [{ runtime: "node@22.4.0", baseImage: "ours" }, "ours"],
  ])("with %j runs in %s", (dagger, image) => {
    expect(imageOf(manifestOf(file({ dagger })), "farm")).toBe(image);
  });

  test.each([
    [{ dagger: { runtime: "bun" } }, "ci/x.json: dagger.runtime: must be"],
    [{ dependencies: ["zod"] }, "ci/x.json: dependencies: "],
    ['{\n"a": 1\n"b": 2}', "ci/x.json:3: this is not valid JSON"],
    ["[]", "ci/x.json must hold a JSON object"],
  ])("%j is refused", (given, message) => {
    expect(() => manifestOf(file(given))).toThrow(message);
  });
});

test("a new module's files need no mending", () => {
  expect([mendPackage(file(NEW_PACKAGE), false), mendTsconfig(file(NEW_TSCONFIG))]).toEqual([
    NEW_PACKAGE,
    NEW_TSCONFIG,
  ]);
});

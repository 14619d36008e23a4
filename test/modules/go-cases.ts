import { execFileSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { goEnvironment } from "../../bin/setup/go-toolchain.js";
import { IMAGE } from "../support/farm.js";
import { writeFiles } from "../support/folders.js";
import { replaceIn, serving } from "./lab.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** What only Go modules have. The farm uses the servers of go-proxy.ts, and `requests` gives what they were asked. */
export function goCases({ farm, folder, refusalOf, requests }) {
  const succeeding = async (cwd, ...args) => {
    const { code, stdout, stderr } = await farm.cli(args, { cwd });
    if (code !== 0) throw new Error(stderr);
    return stdout.trim();
  };

  describe("a module that declares all there is", () => {
    let session;
    const zoo = async (selection) => (await session.request(`{ zoo { ${selection} } }`)).zoo;

    beforeAll(async () => {
      const top = folder();
      cpSync(here("go-fixtures/zoo"), top, { recursive: true });
      replaceIn(join(top, "main.go"), "IMAGE", IMAGE);
      session = await serving(farm, top, ".");
    });

    test("has descriptions, deprecations and only its public fields in the schema", async () => {
      const about = "name description deprecationReason";
      const { Zoo, ZooSize } = await session.request(`{
      Zoo: __type(name: "Zoo") {
        description fields(includeDeprecated: true) { ${about} args(includeDeprecated: true) { ${about} } }
      }
      ZooSize: __type(name: "ZooSize") { description enumValues { name description } }
    }`);
      const fields = Object.fromEntries(Zoo.fields.map((field) => [field.name, field]));
      expect(Zoo.description).toBe("Keeps animals.");
      expect(Object.keys(fields).slice(0, 7)).toEqual(["id", "sign", "town", "map", "pens", "size", "motto"]);
      expect(fields).toMatchObject({
        town: { description: "Where it is." },
        size: { deprecationReason: "count the pens" },
        motto: { description: "Comes from an embedded struct, and is no C++" },
        old: { deprecationReason: "use state" },
        unnamed: { args: [{ name: "string" }] },
      });
      expect(fields.defaults.args.map((arg) => arg.description ?? arg.deprecationReason).filter(Boolean)).toEqual([
        "The first.",
        "The second.",
        "it does nothing",
      ]);
      expect(ZooSize).toEqual({
        description: "How large.",
        enumValues: [
          { name: "SMALL", description: "Fits a pocket." },
          { name: "LARGE", description: "Fits a barn." },
        ],
      });
    });

    test("keeps its exported fields between calls, private ones too", async () => {
      expect(await zoo("town size map { contents } pens { protocol label } motto state")).toEqual({
        town: "Bern",
        size: "LARGE",
        map: { contents: "north" },
        pens: [
          { protocol: "UDP", label: "otters" },
          { protocol: "TCP", label: null },
        ],
        motto: "feed nobody",
        state: "Bern Kim south /gate 1970 l 9 0\n",
      });
    });

    test("takes arguments in each form", async () => {
      const selection = `defaults given: defaults(text: "t", count: 0, sizes: [LARGE], ratio: 0.5, note: "")
      bundled(word: "w") variadic(a: "a", b: "b", rest: [1, 2]) unnamed(string: "") nothing old image { imageRef }`;
      expect(await zoo(selection)).toEqual({
        defaults: "bare words 7 [s l] UDP linux/arm64 0 true\n",
        given: "t 0 [l] UDP linux/arm64 0.5 false\n",
        bundled: "w2",
        variadic: "ab[1 2]",
        unnamed: null,
        nothing: [],
        old: null,
        image: { imageRef: expect.stringContaining(IMAGE.replace(/:\w+$/, "")) },
      });
    });

    test("calls its dependencies, and passes one's object as the other's interface", async () => {
      expect(await zoo("dependencies interfaces")).toEqual({
        dependencies: ["a 1e-09 very angry 0\n", "b 2 calm 5\n", "[very angry calm]", "Cy"],
        interfaces: ["Dee x1", "Dee, Bo x2, Cy x2"],
      });
    });

    test("reports an error, a failed command and a panic", async () => {
      expect(await session.refusal('{ zoo(city: "") { town } }')).toMatchObject({ message: "a zoo needs a city" });
      expect(await session.refusal(`{ zoo { exits(base: ${session.base}) } }`)).toMatchObject({
        message: expect.stringMatching(/^feeding: /),
        extensions: { exitCode: 3, stderr: expect.stringContaining("why") },
      });
      expect((await session.refusal("{ zoo { panics } }")).message).toMatch(/^panic: out of \w+$/);
    });
  });

  test("the sample runs, and builds on this machine with what develop wrote", async () => {
    const top = folder();
    await succeeding(top, "init", "--name", "x-ray", "--sdk", "go");
    await succeeding(top, "develop");
    const env = { GOFLAGS: "-trimpath -buildvcs=false", GOPROXY: "off" };
    const options = { cwd: top, env: { ...goEnvironment(), ...env }, encoding: "utf8" };
    expect(execFileSync("go", ["list", "-export", "."], options)).toBe("dagger/x-ray\n");

    writeFiles(top, { "dagger.gen.go": "edited", "internal/dagger/dagger.gen.go": "edited" });
    expect(await succeeding(top, "call", "build", "--name", "you", "file", "--path", "greeting.txt", "contents")).toBe(
      "Hello, you!",
    );
  });

  test("the example runs, and is compiled once", async () => {
    const compilations = async () => {
      const session = await serving(farm, here("../../examples/modules/go-cache-modes"), ".");
      expect(await session.ask("{ goCacheModes { never } }")).toMatch(/^\S+ \w{26}$/);
      const { steps } = await session.close();
      return steps.filter(({ name, worker }) => name.includes("kit build") && worker).length;
    };
    expect([await compilations(), await compilations()]).toEqual([1, 0]);
  });

  test("an old module builds beneath its project's go.mod, with a checked and a private package from the proxy", async () => {
    const top = folder({
      "dagger.json": JSON.stringify({
        name: "old",
        sdk: "go",
        source: "ci",
        include: ["go.*"],
        engineVersion: "v0.11.9",
      }),
      "go.mod": `module example.com/project
      go 1.21
      require (
        example.com/stamp v1.0.0
        github.com/Khan/genqlient v0.8.1
      )
      replace go.opentelemetry.io/otel/log => go.opentelemetry.io/otel/log v0.16.0`,
      "ci/main.go": `package main
      import ("example.com/project/ci/internal/dagger"; "example.com/stamp"; own "corp.example/stamp")
      type Old struct{}
      func ptr() {}
      func (*Old) Note() *File { return dag.File("note", stamp.Text + " " + own.Text + " " + string(dagger.Locked)) }`,
    });
    expect(await succeeding(top, "call", "note", "contents")).toBe("public private LOCKED");
    expect(requests()).toContain("/sums/lookup/example.com/stamp@v1.0.0");
    expect(requests().filter((path) => path.startsWith("/sums/lookup/corp.example"))).toEqual([]);
  });

  describe("a mistake is named with its file and line", () => {
    const moduleOf = (...lines) => ({
      "dagger.json": '{ "name": "bad", "sdk": "go", "engineVersion": "v0.21.8" }',
      "main.go": ["package main", ...lines].join("\n"),
    });
    const BAD = "type Bad struct{}";

    test.each([
      ["syntax", [BAD, "func (Bad) F() { if }"], /main\.go:3:\d+: syntax error/],
      ["a body", [BAD, "func (Bad) F() { nowhere() }"], /main\.go:3:\d+: undefined: nowhere/],
      ["an import", ['import _ "example.com/absent"', BAD], /main\.go:2:\d+: could not import example\.com\/absent/],
      ["the main struct", ["type Good struct{}"], /needs a struct called Bad, and has Good \(main\.go:2:6\)/],
      [
        "an import that the checksum database disowns",
        ['import _ "example.com/altered"', BAD],
        /example\.com\/altered[^]*checksum mismatch/,
      ],
    ])("in %s", async (_what, lines, pattern) => {
      expect(await refusalOf(moduleOf(...lines))).toMatch(pattern);
    });

    test("in signatures, all at once", async () => {
      const cases = [
        ["func (Bad) A(m map[string]int) {}", "the type map[string]int cannot be served"],
        ["func (Bad) B() time.Time { return time.Now() }", "the type time.Time cannot be served"],
        ["func (Bad) C(h hidden) {}; type hidden struct{}", "the type hidden cannot be served: it is not exported"],
        ["func (Bad) D() (int, int) { return 1, 2 }", "D can return one value and an error"],
        ["func (Bad) E(n int /* +default=many */) {}", '+default of n is "many", which is no int'],
        ["func (Bad) F(f Face) {}; type Face interface{ G() }", "the interface Face must embed DaggerObject"],
        ["func (Bad) G(m Missing) {}", "undefined: Missing"],
        ["func (Bad) H(l Loop) {}; type Loop []Loop", "the type Loop cannot be served"],
        ["func (Bad) I(s string /* +deprecated */) {}", "the argument s is required"],
        ["func New() int { return 0 }", "the constructor New must return Bad or *Bad"],
      ];
      const message = await refusalOf(moduleOf('import "time"', BAD, ...cases.map(([line]) => line)));
      const said = message.replace(/(main\.go:\d+):\d+/g, "$1");
      cases.forEach(([, text], at) => expect(said).toContain(`main.go:${at + 4}: ${text}`));
    });

    test("and does not keep develop from writing an editor's files", async () => {
      const top = folder(moduleOf("func {"));
      await succeeding(top, "develop");
      expect(readFileSync(join(top, "dagger.gen.go"), "utf8")).toContain("var dag =");
      expect(readFileSync(join(top, "go.mod"), "utf8")).toContain("dagger.io/dagger v0.21.8");
    });
  });
}

import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PYTHON_WHEELS } from "#devkit";
import { pythonTemplate } from "#python/template";
import { IMAGE } from "../support/farm.js";
import { writeFiles } from "../support/folders.js";
import { serving } from "./lab.js";

const tool = (name) => join(PYTHON_WHEELS, "../bin", name);

const config = (name, more) => JSON.stringify({ name, engineVersion: "v0.21.8", sdk: { source: "python" }, ...more });

const HEAD = "import dagger\nfrom dagger import dag, function, object_type\n\n@object_type\n";

const POND = `
import enum, typing, dagger
from dagger import field, function, object_type

@dagger.enum_type
class Depth(enum.Enum):
    SHALLOW = "low"
    DEEP = "high"

@dagger.interface
class Swimmer(typing.Protocol):
    @function
    async def name(self) -> str: ...

@object_type
class Duck:
    name: str = field()

@object_type
class Pond:
    """Holds "ducks" \\\\ drakes."""

    @function
    def ducks(self, names: list[str], from_: str = "here") -> list[Duck]:
        return [Duck(name=f"{name} from {from_}") for name in names]

    @function
    def list_(self, depths: list[Depth], scale: float | None = None) -> list[Depth]:
        return depths * int(scale or 1)

    @function
    def same(self, swimmer: Swimmer) -> Swimmer:
        return swimmer

    @function
    def nothing(self) -> None: ...
`;

const WALK = `import anyio
${HEAD}class Walk:
    @function
    async def visit(self) -> list[str]:
        [duck] = await dag.pond().ducks(["Ann"], from_="afar")
        depths = await dag.pond().list_([dagger.PondDepth.DEEP], scale=2.0)
        await dag.pond().nothing()
        return [await dag.pond().same(duck).name(), *(depth.value for depth in depths)]

    @function
    async def core(self, image: str) -> list[str]:
        base = dag.container().from_(image).with_exposed_port(53, protocol=dagger.NetworkProtocol.UDP)
        [port] = await base.exposed_ports()
        files = dag.directory().with_new_file("Dockerfile", f"FROM {image}\\nARG A\\nENV B=$A")
        built = files.with_directory("d", dag.directory()).docker_build(build_args=[dagger.BuildArg("A", "b")])
        said = [(await port.protocol()).name, await built.env_variable("B") or ""]
        try:
            base.with_exec("true")  # type: ignore[arg-type]
        except TypeError:
            said.append("checked")
        try:
            await base.with_exec(["sh", "-c", "exit 7"])
        except dagger.ExecError as error:
            said.append(str(error.exit_code))
        return said

    @function
    async def together(self, image: str) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(dag.container().from_(image).with_exec(["sh", "-c", "echo why >&2; exit 3"]).sync)
`;

/** What a developer's own tools add to pyproject.toml. No index has the package. */
const GROUPS = `
[dependency-groups]
lint = ["absent"]

[tool.uv]
default-groups = ["lint"]
dependency-groups.lint.requires-python = ">=3.12"

`;
const SOURCE_OF_GROUP = 'absent = { path = "tools/absent", group = "lint" }\n';

const MAKE_WHEEL = `
import sys, zipfile
folder, name, version = sys.argv[1:]
with zipfile.ZipFile(f"{folder}/{name}-{version}-py3-none-any.whl", "w") as wheel:
    wheel.writestr(f"{name}.py", f"VERSION = {version!r}")
    info = f"{name}-{version}.dist-info"
    wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\\nName: {name}\\nVersion: {version}\\n")
    wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n")
    wheel.writestr(f"{info}/RECORD", "")
`;

/** What only Python modules have. The index serves what is put in `wheels`. */
export function pythonCases({ farm, folder, refusalOf, wheels, requests }) {
  const served = (files) => serving(farm, folder(files), ".");

  test("the sample runs", async () => {
    const { request } = await served({ ...pythonTemplate.sample("my-first2"), "dagger.json": config("my-first2") });
    expect(
      await request('{ it: myFirst2 { hello build(name: "you") { file(path: "greeting.txt") { contents } } } }'),
    ).toEqual({
      it: { hello: "Hello, world!", build: { file: { contents: "Hello, you!" } } },
    });
  });

  test("the example runs", async () => {
    const path = fileURLToPath(new URL("../../examples/modules/python-cache-modes", import.meta.url));
    const { ask } = await serving(farm, path, ".");
    expect(await ask('{ cacheModes { byDefault(text: "a") } }')).toMatch(/^a \d{4}-/);
  });

  describe("a module with a dependency", () => {
    let top, session;
    beforeAll(async () => {
      top = folder({
        "dagger.json": config("walk", { dependencies: [{ name: "pond", source: "pond" }] }),
        "pyproject.toml":
          '[project]\nname = "other"\n[project.entry-points."dagger.mod"]\nmain_object = "park.lane:Walk"',
        "src/park/__init__.py": "",
        "src/park/lane.py": WALK,
        "src/dagger_gen.py": "raise RuntimeError('an edit to a generated file')",
        "pond/dagger.json": config("pond"),
        "pond/main.py": POND,
      });
      session = await serving(farm, top, ".");
    });

    test("calls it with objects, interfaces, enums and names that Python has taken", async () => {
      expect(await session.ask("{ walk { visit } }")).toEqual(["Ann from afar", "high", "high"]);
    });

    test("sends the core's enums and inputs, and gets the SDK's checks and errors", async () => {
      expect(await session.ask(`{ walk { core(image: "${IMAGE}") } }`)).toEqual(["UDP", "b", "checked", "7"]);
    });

    test("passes on the failure of a command in a task group", async () => {
      const { extensions } = await session.refusal(`{ walk { together(image: "${IMAGE}") } }`);
      expect(extensions).toMatchObject({ exitCode: 3, stderr: expect.stringContaining("why") });
    });

    test("gets an sdk folder in which mypy finds the dependency's types", async () => {
      const out = folder({ "use.py": "from dagger import dag\nducks = reveal_type(dag.pond().ducks([]))\n" });
      await session.dag.moduleSource(".").generatedContextDirectory().export(out);
      expect(readFileSync(join(out, "sdk/pyproject.toml"), "utf8")).toContain('name = "dagger-io"');
      const options = { cwd: out, env: { MYPYPATH: "sdk/src" }, encoding: "utf8" };
      const flags = [
        "--follow-imports=silent",
        "--no-site-packages",
        "--ignore-missing-imports",
        "--cache-dir=/dev/null",
      ];
      const { stdout, stderr } = spawnSync(tool("mypy"), [...flags, "use.py", "sdk/src/dagger_gen.py"], options);
      expect(stdout + stderr).toMatch(/list\[dagger_gen\.PondDuck\].*\nSuccess/);
    });
  });

  test.each([
    ["a syntax error", "class Broken:\n    def (self): ...", /src\/broken\/main\.py:6: SyntaxError/],
    ["a failing import", "class Broken: ...\nimport absent", /src\/broken\/main\.py:6: ModuleNotFoundError.*absent/],
    [
      "an argument that cannot be served",
      "class Broken:\n    @function\n    def a(self, b: dict[str, int]): ...",
      /src\/broken\/main\.py:6: the argument b of a .*dict\[str, int\]/,
    ],
    [
      "a field that cannot be served",
      "class Broken:\n    a: int = dagger.field()\n    b: bytes = dagger.field()",
      /src\/broken\/main\.py:7: the field b .*bytes/,
    ],
    ["a main class with the wrong name", "class Other: ...", /needs a class called Broken.*gives Other/],
  ])("%s is a clear error", async (_what, source, expected) => {
    const files = { "src/broken/__init__.py": "from .main import *", "src/broken/main.py": HEAD + source };
    expect(await refusalOf({ ...files, "dagger.json": config("broken") })).toMatch(expected);
  });

  test("a package with the name of one of Python's is a clear error", async () => {
    const files = { ...pythonTemplate.sample("site"), "dagger.json": config("site") };
    expect(await refusalOf(files)).toContain("package cannot be called site");
  });

  test("an image that requires-python excludes is a clear error", async () => {
    const files = { "dagger.json": config("old"), "pyproject.toml": '[project]\nrequires-python = "<3.9"' };
    expect(await refusalOf(files)).toMatch(/requires-python is <3\.9, and the image has Python 3\./);
  });

  describe("packages", () => {
    const source = (word) =>
      `import stamp\n${HEAD}class Post:\n    @function\n    def mark(self) -> str:\n        return "${word} " + stamp.VERSION`;
    const lockWith = (hash) => `version = 1
requires-python = ">=3.11"

[[package]]
name = "dagger-io"
version = "0.0.0"
source = { editable = "sdk" }

[[package]]
name = "post"
version = "0.1.0"
source = { editable = "." }
dependencies = [{ name = "dagger-io" }, { name = "stamp" }]

[[package]]
name = "stamp"
version = "1.0"
source = { registry = "https://index.invalid/simple" }
wheels = [{ url = "https://index.invalid/stamp-1.0-py3-none-any.whl", hash = "sha256:${hash}" }]
`;
    let top, hash;
    const markWith = async (files) => {
      writeFiles(top, files);
      return (await serving(farm, top, ".")).ask("{ post { mark } }");
    };

    beforeAll(() => {
      for (const version of ["1.0", "2.0"])
        execFileSync(tool("python"), ["-IS", "-c", MAKE_WHEEL, wheels, "stamp", version]);
      hash = createHash("sha256")
        .update(readFileSync(join(wheels, "stamp-1.0-py3-none-any.whl")))
        .digest("hex");
      const manifest = pythonTemplate.sample("post")["pyproject.toml"].replace('"dagger-io"', '"dagger-io", "stamp"');
      top = folder({ "dagger.json": config("post"), "pyproject.toml": GROUPS + manifest + SOURCE_OF_GROUP });
    });

    test("install as uv.lock says, less the groups, from the farm's index, once for all versions of the source", async () => {
      expect(await markWith({ "uv.lock": lockWith(hash), "src/post.py": source("one") })).toBe("one 1.0");
      const before = requests().length;
      expect(await markWith({ "src/post.py": source("two") })).toBe("two 1.0");
      expect(requests().slice(before)).toEqual([]);
    });

    test("are refused if their hash is not the lock file's", async () => {
      await expect(markWith({ "uv.lock": lockWith("0".repeat(64)) })).rejects.toThrow(/Hash mismatch for `stamp/);
    });

    test("stay as locked when the lock file was made for an older SDK", async () => {
      const old = `source = { editable = "sdk" }
dependencies = [{ name = "gql" }]

[[package]]
name = "gql"
version = "3.5.0"
source = { registry = "https://index.invalid/simple" }
wheels = [{ url = "https://index.invalid/gql-3.5.0-py3-none-any.whl", hash = "sha256:${hash}" }]`;
      expect(await markWith({ "uv.lock": lockWith(hash).replace('source = { editable = "sdk" }', old) })).toBe(
        "two 1.0",
      );
    });

    test("install as requirements.lock says, through the cache volume, and may be files of the module's", async () => {
      execFileSync(tool("python"), ["-IS", "-c", MAKE_WHEEL, top, "seal", "3.0"]);
      const manifest = readFileSync(join(top, "pyproject.toml"), "utf8").replace('"stamp"', '"stamp", "seal"');
      const before = requests().length;
      const mark = await markWith({
        "uv.lock": "",
        "requirements.lock": "-e file:.\n-e ./sdk\n    # via post\nstamp==1.0\n",
        "pyproject.toml": `${manifest}seal = { path = "seal-3.0-py3-none-any.whl" }`,
        "src/post.py": `import seal\n${source('" + seal.VERSION + "')}`,
      });
      expect(mark).toBe("3.0 1.0");
      expect(requests().slice(before)).not.toContainEqual(expect.stringMatching(/^\/files\//));
    });
  });
}

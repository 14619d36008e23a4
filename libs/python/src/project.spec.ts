import fc from "fast-check";
import { parse } from "smol-toml";
import { InputError } from "#pipeline";
import { installManifest } from "./environment.js";
import { imageOf } from "./image.js";
import { manifestOf, textOf } from "./project.js";
import { snakeCase } from "./spelling.js";

const projectOf = (text, more = {}) => ({ ...manifestOf(text, "pyproject.toml"), ...more });

test.each([
  [">=3.11", {}, "3.14"],
  [">=3.11", { lock: "uv.lock" }, "3.11"],
  [">=3.8", { lock: "uv.lock" }, "3.14"],
  [">=3.15", {}, "3.15"],
  [">=3.12,<3.13", {}, "3.12"],
  ["== 3.11.6", {}, "3.11.6"],
  [">=3.10", { pinnedVersion: "3.13.1" }, "3.13.1"],
  ["", {}, "3.14"],
])("requires-python %j with %j runs on %s", (range, more, version) => {
  const project = projectOf(`project.requires-python = "${range}"`, more);
  expect(imageOf(project, "mirror:5000/python:3.14-slim")).toBe(`mirror:5000/python:${version}-slim`);
});

test("an image with a digest or with no version in its tag stays, and a module's own comes first", () => {
  const pinned = projectOf("", { pinnedVersion: "3.12" });
  for (const image of ["python:latest", "python:3.14@sha256:ab"]) expect(imageOf(pinned, image)).toBe(image);
  expect(imageOf(projectOf('tool.dagger.base-image = "own"'), "python:3.14")).toBe("own");
});

test("the farm's index is the default unless the module has one", () => {
  const indexes = (text) => parse(installManifest(projectOf(text), "http://farm")).tool.uv.index.map(({ url }) => url);
  expect(indexes('[[tool.uv.index]]\nurl = "http://extra"')).toEqual(["http://extra", "http://farm"]);
  expect(indexes('[[tool.uv.index]]\nurl = "http://own"\ndefault = true')).toEqual(["http://own"]);
});

test("the SDK is not installed from where the module says, and packages like it are", () => {
  const text = 'project.dependencies = ["Dagger_IO>=0.1", "dagger-io-extras"]\ntool.uv.sources.dagger-io.path = "sdk"';
  const { project, tool } = parse(installManifest(projectOf(text), undefined));
  expect([project.dependencies, tool.uv.sources]).toEqual([["dagger-io-extras"], {}]);
});

test("packages that only a build would find are refused", () => {
  for (const text of ['project.dynamic = ["dependencies"]', 'tool.poetry.dependencies.rich = "*"']) {
    expect(() => installManifest(projectOf(text), undefined)).toThrow("requirements.lock");
  }
});

test("a project's files are UTF-8, with or without a byte-order mark", () => {
  expect(textOf(Buffer.from("\uFEFFé"), "uv.lock")).toBe("é");
  expect(() => textOf(Buffer.from("é", "latin1"), "uv.lock")).toThrow("uv.lock must be saved as UTF-8");
});

test("a faulty pyproject.toml is named with its line or its key", () => {
  expect(() => projectOf("[project]\r\nname = ")).toThrow(/^pyproject\.toml:2: /);
  expect(() => projectOf("project.dependencies = 1")).toThrow(/^pyproject\.toml: project\.dependencies: /);
  const isReadOrRefused = (text) => {
    try {
      return Boolean(projectOf(text));
    } catch (error) {
      return error instanceof InputError;
    }
  };
  fc.assert(fc.property(fc.string(), isReadOrRefused), { seed: 1 });
});

test("a dependency's names are spelled as existing modules expect", () => {
  expect(["getUrl", "sha256Sum", "withA", "from", "list", "toV2"].map(snakeCase)).toEqual([
    "get_url",
    "sha256_sum",
    "with_a",
    "from_",
    "list_",
    "to_v2",
  ]);
});

import type { ModuleTemplate } from "#modules";
import { kebabCase, pascalCase } from "#modules/names";
import { SDK_FOLDER, SDK_PACKAGE } from "./layout.js";

export const pythonTemplate: ModuleTemplate = {
  sample(name) {
    const [folder, main] = [`src/${packageName(name)}`, pascalCase(name)];
    return {
      "pyproject.toml": sampleProject(kebabCase(name)),
      [`${folder}/__init__.py`]: samplePackage(main),
      [`${folder}/main.py`]: sampleSource(main),
    };
  },
  generated: [SDK_FOLDER, ".venv", "src/**/__pycache__"],
};

export function packageName(module: string): string {
  return kebabCase(module).replaceAll("-", "_");
}

function sampleProject(name: string): string {
  return `[project]
name = "${name}"
version = "0.1.0"
requires-python = ">=3.11"
dependencies = ["${SDK_PACKAGE}"]

[build-system]
requires = ["uv_build"]
build-backend = "uv_build"

[tool.uv.sources]
${SDK_PACKAGE} = { path = "${SDK_FOLDER}", editable = true }
`;
}

function samplePackage(main: string): string {
  return `"""A first module. List its functions with \`windrow functions\`, and try \`windrow call hello --name you\`."""

from .main import ${main} as ${main}
`;
}

function sampleSource(main: string): string {
  return `from typing import Annotated

import dagger
from dagger import Doc, dag, function, object_type


@object_type
class ${main}:
    @function
    def hello(self, name: Annotated[str, Doc("Whom to greet.")] = "world") -> str:
        """Greets someone."""
        return f"Hello, {name}!"

    @function
    def build(self, name: Annotated[str, Doc("Whom to greet.")] = "world") -> dagger.Directory:
        """Makes a folder that holds a greeting, in greeting.txt."""
        return dag.directory().with_new_file("greeting.txt", self.hello(name))

    @function
    def container_echo(
        self,
        string_arg: Annotated[str, Doc("The text.")],
        image: Annotated[str, Doc("An image that has echo.")] = "alpine:latest",
    ) -> dagger.Container:
        """Prints a text in a container."""
        return dag.container().from_(image).with_exec(["echo", string_arg])
`;
}

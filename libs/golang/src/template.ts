import type { ModuleTemplate } from "#modules";
import { kebabCase, pascalCase } from "#modules/names";

export const goTemplate: ModuleTemplate = {
  sample: (name) => ({
    "go.mod": `module ${modulePathOf(name)}\n\ngo 1.26.1\n`,
    "main.go": sampleSource(pascalCase(name), modulePathOf(name)),
  }),
  generated: ["dagger.gen.go", "internal/dagger"],
};

/** Existing modules that have no go.mod import their bindings by this path. */
export function modulePathOf(name: string): string {
  return `dagger/${kebabCase(name)}`;
}

function sampleSource(main: string, modulePath: string): string {
  return `// A first module. List its functions with \`windrow functions\`, and try \`windrow call hello --name you\`.
package main

import "${modulePath}/internal/dagger"

type ${main} struct{}

// Greets someone.
func (m *${main}) Hello(
	// Whom to greet.
	// +default="world"
	name string,
) string {
	return "Hello, " + name + "!"
}

// Makes a folder that holds a greeting, in greeting.txt.
func (m *${main}) Build(
	// Whom to greet.
	// +default="world"
	name string,
) *dagger.Directory {
	return dag.Directory().WithNewFile("greeting.txt", m.Hello(name))
}

// Prints a text in a container.
func (m *${main}) ContainerEcho(
	// The text.
	stringArg string,
	// An image that has echo.
	// +default="alpine:latest"
	image string,
) *dagger.Container {
	return dag.Container().From(image).WithExec([]string{"echo", stringArg})
}
`;
}

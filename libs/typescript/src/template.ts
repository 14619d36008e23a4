import type { ModuleTemplate } from "#modules";
import { pascalCase } from "#modules/names";
import { NEW_PACKAGE, NEW_TSCONFIG, SDK_FOLDER } from "./new-project.js";

export const typescriptTemplate: ModuleTemplate = {
  sample: (name) => ({
    "package.json": NEW_PACKAGE,
    "tsconfig.json": NEW_TSCONFIG,
    "src/index.ts": sampleSource(pascalCase(name)),
  }),
  generated: [SDK_FOLDER, "node_modules"],
};

function sampleSource(main: string): string {
  return `/**
 * A first module. List its functions with \`windrow functions\`, and try \`windrow call hello --name you\`.
 */
import { Container, dag, Directory, func, object } from "@dagger.io/dagger";

@object()
export class ${main} {
  /**
   * Greets someone.
   *
   * @param name Whom to greet.
   */
  @func()
  hello(name: string = "world"): string {
    return \`Hello, \${name}!\`;
  }

  /**
   * Makes a folder that holds a greeting, in greeting.txt.
   *
   * @param name Whom to greet.
   */
  @func()
  build(name: string = "world"): Directory {
    return dag.directory().withNewFile("greeting.txt", this.hello(name));
  }

  /**
   * Prints a text in a container.
   *
   * @param stringArg The text.
   * @param image An image that has echo.
   */
  @func()
  containerEcho(stringArg: string, image: string = "alpine:latest"): Container {
    return dag.container().from(image).withExec(["echo", stringArg]);
  }
}
`;
}

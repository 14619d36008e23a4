import { convertToPascalCase } from "dagger-sdk/module/introspector/case_convertor.js";
import { DaggerModule } from "dagger-sdk/module/introspector/dagger_module/index.js";
import type ts from "typescript";
import { Problem, problemAt } from "./problems.js";
import type { Project } from "./project.js";
import { SyntaxTree } from "./syntax-tree.js";

/** Finds a module's types with the SDK's own introspector, so that they are the ones that Dagger would find. */
export function scan(project: Project, program: ts.Program, name: string): DaggerModule {
  const tree = new SyntaxTree(project, program);
  let module: DaggerModule;
  try {
    module = new DaggerModule(convertToPascalCase(name), [], tree);
  } catch (error) {
    throw located(error, tree);
  }
  if (Object.keys(module.objects).length > 0) return module;
  throw new Problem(`${project.folder}/src: no class has @object(). The main one should be named ${module.name}`);
}

function located(error: unknown, { uses }: SyntaxTree): unknown {
  if (error instanceof Problem || (error as Error).name !== "IntrospectionError") return error;
  const { message } = error as Error;
  const [, unknown = "", boxed = ""] =
    /^could not \w+ type reference for (.*?)(?: at \/.*|\.)$|primitive '(\w+)'/s.exec(message) ?? [];
  const use = uses.get(unknown || boxed);
  if (!use) return new Problem(message);
  return problemAt(use, boxed ? message : `the type ${unknown} cannot be served: ${SERVED}`);
}

const SERVED =
  "use string, number, float, boolean, an enum, an interface, a type of the API, " +
  "a class with @object(), an alias of an object type, or an array of these";

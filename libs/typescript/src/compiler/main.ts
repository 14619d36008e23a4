/* Runs in a container, once for each version of a module's source. It leaves a program that needs no compiler. */

import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import ts from "typescript";
import type { Outline } from "../guest/outline.js";
import { BINDINGS, KIT_COMPILER, KIT_SDK, MAIN, type Order, SDK_BUNDLE } from "../layout.js";
import { SDK_FOLDER } from "../new-project.js";
import { Describer } from "./describe.js";
import { Emitter } from "./emit.js";
import { Problem, refuse } from "./problems.js";
import { Project } from "./project.js";
import { scan } from "./scan.js";

const order = JSON.parse(readFileSync(0, "utf8")) as Order;
try {
  compile();
} catch (error) {
  if (!(error instanceof Problem)) throw error;
  const up = relative(order.root, order.code);
  console.error(error.message.replaceAll(`${order.code}/`, up && `${up}/`).replaceAll(`${order.root}/`, ""));
  process.exitCode = 1;
}

function compile(): void {
  const [sdk, main] = [join(order.code, SDK_FOLDER), join(order.code, MAIN)];
  for (const generated of [sdk, dirname(main)]) rmSync(generated, { recursive: true, force: true });
  cpSync(join(dirname(process.argv[1] ?? ""), relative(dirname(KIT_COMPILER), KIT_SDK)), sdk, { recursive: true });
  writeFileSync(join(sdk, BINDINGS), order.bindings);
  mkdirSync(dirname(main));

  const project = new Project(order.code);
  const program = project.program(false);
  const files = project.sources.flatMap((path) => program.getSourceFile(path) ?? []);
  refuse(files.flatMap((file) => program.getSyntacticDiagnostics(file)));

  const emitter = new Emitter(project, program, dirname(main));
  const entries = [join(sdk, "index.ts"), ...files.filter(isEntry).map(({ fileName }) => fileName)];
  const imports = entries.map((path) => `await import(${JSON.stringify(emitter.emit(path))})`);
  const lines = [
    `import { $serve } from ${JSON.stringify(pathToFileURL(join(sdk, SDK_BUNDLE)).href)};`,
    `await $serve(${JSON.stringify(outlineOf(project, program))}, async () => [${imports.join(", ")}]);`,
  ];
  writeFileSync(main, lines.join("\n"));
}

/** A call loads these and what they import. So tests in src/ may import packages that are not installed. */
function isEntry({ fileName, statements }: ts.SourceFile): boolean {
  const isDecorated = (node: ts.Node): boolean => ts.isClassDeclaration(node) && !!ts.getDecorators(node)?.length;
  return fileName === join(order.code, "src/index.ts") || statements.some(isDecorated);
}

function outlineOf(project: Project, light: ts.Program): Outline {
  const describe = (program: ts.Program): Outline =>
    new Describer(scan(project, program, order.name), program.getTypeChecker(), order).outline();
  try {
    return describe(light);
  } catch (error) {
    // A type that is inferred from `fetch` or the like is `any` without the DOM's.
    if (error instanceof Problem && /the type any /.test(error.message)) return describe(project.program(true));
    throw error;
  }
}

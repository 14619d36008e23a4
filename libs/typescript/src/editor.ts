import { posix } from "node:path";
import type { Workshop } from "#modules";
import { directories, type Directory, NO_FILTER } from "#pipeline";
import { bindingsOf } from "./bindings.js";
import { LOCK_FILES } from "./installer/lock-files.js";
import { JsonFile } from "./json-file.js";
import { BINDINGS, KIT_SDK } from "./layout.js";
import { COMPILER_VERSIONS, NEW_PACKAGE, NEW_TSCONFIG, SDK_FOLDER, SDK_PACKAGE, SDK_PATHS } from "./new-project.js";

/** The SDK's folder as the module's container has it, and the two files that lead an editor there. */
export async function editorFiles(workshop: Workshop, kit: Directory): Promise<Directory> {
  const { files, code } = workshop.source;
  const [manifest, tsconfig, locks] = await Promise.all([
    JsonFile.read(workshop, "package.json"),
    JsonFile.read(workshop, "tsconfig.json"),
    Promise.all(Object.keys(LOCK_FILES).map((name) => workshop.read(directories.file(files, posix.join(code, name))))),
  ]);
  const texts = {
    [posix.join(SDK_FOLDER, BINDINGS)]: bindingsOf(workshop),
    "package.json": manifest ? mendPackage(manifest, locks.some(Boolean)) : NEW_PACKAGE,
    "tsconfig.json": tsconfig ? mendTsconfig(tsconfig) : NEW_TSCONFIG,
  };
  const sdk = directories.directory(kit, KIT_SDK);
  let made = directories.withDirectory(directories.empty(), SDK_FOLDER, sdk, NO_FILTER, { owner: "" });
  for (const [path, text] of Object.entries(texts)) {
    made = directories.withNewFile(made, path, await workshop.bytesOf(text), { owner: "" });
  }
  return made;
}

/** With a lock file, the dependencies stay as they are, or the two would no longer agree. */
export function mendPackage(given: JsonFile, isLocked: boolean): string {
  let file = given.withDefault(["type"], "module");
  if (isLocked) return file.text;
  const sdk = ["dependencies", SDK_PACKAGE];
  if (/^(file:)?(\.\/)?sdk\/?$/.test(String(file.get(sdk)))) file = file.with(sdk, undefined);
  if (file.get(["devDependencies", "typescript"]) !== undefined) return file.text;
  return file.withDefault(["dependencies", "typescript"], COMPILER_VERSIONS).text;
}

export function mendTsconfig(given: JsonFile): string {
  const option = (...path: string[]): string[] => ["compilerOptions", ...path];
  let file = given.with(option("experimentalDecorators"), true);
  // `paths` start at `baseUrl`, where there is one.
  const base = file.get(option("baseUrl"));
  const up = typeof base === "string" ? posix.relative(posix.join("/code/of/module", base), "/code/of/module") : "";
  for (const [name, paths] of Object.entries(SDK_PATHS)) {
    file = file.with(option("paths", name), up ? paths.map((path) => posix.join(up, path)) : paths);
  }
  return file.text;
}

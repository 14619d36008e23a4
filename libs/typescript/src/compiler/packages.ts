import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

export function isInstalled(path: string): boolean {
  return path.includes("/node_modules/");
}

/** The package.json of the installed package that a specifier leads into. */
export function manifestOf(specifier: string, importer: string): string | undefined {
  const [name] = /^(@[^/]+\/)?[^./#][^/]*/.exec(specifier) ?? [];
  const folders = name ? (createRequire(importer).resolve.paths(name) ?? []) : [];
  return folders.map((folder) => join(folder, name ?? "", "package.json")).find((path) => existsSync(path));
}

export function requiredFile(specifier: string, importer: string): string | undefined {
  try {
    return createRequire(importer).resolve(specifier);
  } catch {
    return undefined;
  }
}

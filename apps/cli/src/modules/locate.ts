import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { ModuleReference } from "#calls";
import { InputError } from "#pipeline";

/** The folder itself or the nearest above it that has a `dagger.json`. */
export function nearestModule(folder: string): string | undefined {
  if (existsSync(join(folder, "dagger.json"))) return folder;
  return dirname(folder) === folder ? undefined : nearestModule(dirname(folder));
}

/** The folder of the module that a command changes. */
export function localModule(given = process.env.DAGGER_MODULE || "."): string {
  const start = resolve(given);
  if (!existsSync(start)) throw new InputError(`there is no folder ${JSON.stringify(given)} for a module to be in`);
  const folder = nearestModule(start);
  if (folder) return folder;
  throw new InputError(
    `there is no dagger.json in ${start} or above it: run \`windrow init\`, or name a module with -m`,
  );
}

/** What `-m` means: a folder if there is one, then a dependency of the nearest module, and else a place in git. */
export async function moduleReference(given = process.env.DAGGER_MODULE): Promise<ModuleReference> {
  if (!given) return { reference: localModule() };
  const folder = /[/:]/.test(given) || existsSync(given) ? undefined : nearestModule(process.cwd());
  if (!folder) return { reference: given };
  const { ConfigFile } = await import("./config-file.js");
  const dependency = new ConfigFile(folder).config.dependencies.find(({ name }) => name === given);
  if (!dependency) return { reference: given };
  const { source, pin } = dependency;
  const path = resolve(folder, source);
  return { reference: pin === "" && existsSync(path) ? path : source, pin };
}

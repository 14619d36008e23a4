import { appendFileSync, existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import type { ModuleTemplate } from "#modules";
import { CONFIG_FILE } from "#modules/config";
import { InputError } from "#pipeline";

const OWN_FOLDER = ".dagger";

/** Where a new module's code goes: beside `dagger.json`, unless the folder already holds a project. */
export function sourceFor(folder: string, given: string | undefined): string {
  if (given !== undefined) return pathBetween(folder, resolve(given));
  const names = existsSync(folder) ? readdirSync(folder) : [];
  return names.some((name) => name === OWN_FOLDER || !(name.startsWith(".") || name === CONFIG_FILE))
    ? OWN_FOLDER
    : ".";
}

/** As `dagger.json` spells it. */
export function pathBetween(from: string, to: string): string {
  return relative(from, to).replaceAll(sep, "/") || ".";
}

/** A symlink that leads nowhere counts too. */
export function isTaken(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

export function refuseTaken(code: string, paths: readonly string[]): void {
  const taken = paths.map((path) => join(code, path)).find(isTaken);
  if (taken) throw new InputError(`${taken} exists, and would be overwritten: choose another folder with --source`);
}

/** Leaves alone those that exist. */
export function writeMissing(folder: string, files: Readonly<Record<string, string>>): void {
  for (const [name, text] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(dirname(path), { recursive: true });
    if (!isTaken(path)) writeFileSync(path, text, { flag: "wx" });
  }
}

/** Adds to the folder's `.gitignore` the generated paths that it does not mention. */
export function ignoreGenerated(code: string, { generated }: ModuleTemplate): void {
  const file = join(code, ".gitignore");
  const text = existsSync(file) ? readFileSync(file, "utf8") : "";
  const mentioned = text.split("\n").map((line) => line.trim().replace(/^!?(\*\*)?\/?|\/(\*\*)?$/g, ""));
  const lines = generated.filter((path) => !mentioned.includes(path)).map((path) => `/${path}\n`);
  if (lines.length > 0) appendFileSync(file, (text === "" || text.endsWith("\n") ? "" : "\n") + lines.join(""));
}

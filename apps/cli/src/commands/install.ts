import { realpathSync } from "node:fs";
import { posix, resolve } from "node:path";
import { select, text } from "#calls";
import type { Dependency } from "#modules/config";
import { camelCase } from "#modules/names";
import { gitAddress, kindOfReference, parseGitReference } from "#modules/reference";
import { InputError } from "#pipeline";
import type { ModuleFlags } from "../flags.js";
import { ConfigFile } from "../modules/config-file.js";
import { refreshEditorFiles } from "../modules/editor-files.js";
import { localModule } from "../modules/locate.js";
import { isTaken, pathBetween } from "../modules/scaffold.js";
import { print, printable } from "../output.js";
import { attend } from "../session/attended-job.js";

type Found = Record<"kind" | "moduleName" | "asString" | "commit", string>;

export async function install(reference: string, flags: ModuleFlags): Promise<number> {
  if (/^(https?:\/\/|\w+:\/\/[^/@]*:)[^/]*@/i.test(reference)) {
    throw new InputError("the reference holds a login, which dagger.json would publish: use git's credential helper");
  }
  if (flags.name !== undefined && !/^[A-Za-z][\w-]*$/.test(flags.name)) {
    throw new InputError("--name must start with a letter, and hold only letters, digits, - and _");
  }
  const file = new ConfigFile(realpathSync(localModule(flags.mod)));
  return attend(flags.jobName ?? "install", flags, async (api) => {
    const args = { refString: text(reference), disableFindUp: ["Boolean!", true] } as const;
    const found = await select<Found>(api, [["moduleSource", args]], "kind moduleName asString commit");
    const source = found.kind === "GIT_SOURCE" ? reference : pathBetween(file.folder, found.asString);
    const name = add(
      file,
      { name: flags.name ?? found.moduleName, source, pin: found.commit },
      flags.name !== undefined,
    );
    await file.saveFor(() => refreshEditorFiles(api, file));
    return () => (print(printable(`Installed ${name} from ${source}${found.commit && ` at ${found.commit}`}`)), 0);
  });
}

/** A module that is there already is updated, and keeps its name. Gives the name. */
function add(file: ConfigFile, added: Dependency, isNamed: boolean): string {
  const { dependencies } = file.config;
  const isSame = (other: Dependency): boolean => placeOf(file.folder, other) === placeOf(file.folder, added);
  const namesake = dependencies.find(({ name }) => camelCase(name) === camelCase(added.name));
  const earlier = [namesake, ...dependencies.filter(({ name }) => !isNamed || name === "")].find(
    (each) => each && isSame(each),
  );
  if (namesake && !earlier) {
    throw new InputError(`the dependency ${namesake.name} is ${namesake.source} already: choose another --name`);
  }
  const entry = { name: (!isNamed && earlier?.name) || added.name, source: added.source, pin: added.pin || undefined };
  const at = earlier ? dependencies.indexOf(earlier) : dependencies.length;
  const written = file.json.dependencies as unknown[] | null | undefined;
  if (!written) file.set(["dependencies"], [entry]);
  else if (typeof written[at] !== "object") file.set(["dependencies", at], entry);
  else for (const [key, value] of Object.entries(entry)) file.set(["dependencies", at, key], value);
  return entry.name;
}

/** The same for each spelling and each version of a module. */
function placeOf(folder: string, { source, pin }: Dependency): string {
  const path = resolve(folder, source);
  const kind = kindOfReference(source, pin) ?? (isTaken(path) ? "local" : "git");
  const [place] = kind === "git" ? parseGitReference(source).places : [];
  return place ? posix.normalize(gitAddress(place)) : path;
}

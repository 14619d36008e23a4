import { join } from "node:path";
import semver from "semver";
import { ENGINE_VERSION } from "#modules/config";
import { InputError } from "#pipeline";
import type { ModuleFlags } from "../flags.js";
import { ConfigFile } from "../modules/config-file.js";
import { refreshEditorFiles } from "../modules/editor-files.js";
import { templateOf } from "../modules/languages.js";
import { localModule } from "../modules/locate.js";
import { isTaken, refuseTaken, sourceFor, writeMissing } from "../modules/scaffold.js";
import { print, printable } from "../output.js";
import { attend } from "../session/attended-job.js";

interface DevelopFlags extends ModuleFlags {
  readonly sdk?: string;
  readonly source?: string;
}

export async function develop(flags: DevelopFlags): Promise<number> {
  const file = new ConfigFile(localModule(flags.mod));
  const isNew = chooseLanguage(file, flags);
  raiseVersion(file);
  const { name, sdk, source } = file.config;
  const code = join(file.folder, source);
  const sample = sdk === "" ? {} : templateOf(sdk).sample(name);
  if (isNew) refuseTaken(code, templateOf(sdk).generated);
  return attend(flags.jobName ?? "develop", flags, async (api) => {
    if (isNew || !Object.keys(sample).some((path) => isTaken(join(code, path)))) writeMissing(code, sample);
    await file.saveFor(() => refreshEditorFiles(api, file));
    const outcome = sdk === "" ? "has no code: give it some with --sdk" : `is ready to edit in ${code}`;
    return () => (print(printable(`The module ${name} ${outcome}`)), 0);
  });
}

/** True if the module had none. Code that exists is neither translated nor moved. */
function chooseLanguage(file: ConfigFile, flags: DevelopFlags): boolean {
  const { name, sdk, source } = file.config;
  const wanted = flags.source === undefined && file.json.source ? source : sourceFor(file.folder, flags.source);
  if (sdk === "" && flags.sdk !== undefined) {
    file.set(["sdk"], { source: flags.sdk });
    if (wanted !== source) file.set(["source"], wanted);
    return true;
  }
  if (flags.sdk !== undefined && flags.sdk !== sdk) throw new InputError(`${name} has the sdk ${sdk} already`);
  if (flags.source === undefined || wanted === source.replace(/\/$/, "")) return false;
  throw new InputError(sdk === "" ? "--source needs --sdk" : `${name} has its source in ${source} already`);
}

/** The version decides the default for caching, so an old module has to say outright what it had. */
function raiseVersion(file: ConfigFile): void {
  const { engineVersion } = file.json;
  if (!file.config.cachesByDefault) file.set(["disableDefaultFunctionCaching"], true);
  const version = semver.coerce(typeof engineVersion === "string" ? engineVersion : "");
  if (!version || semver.lt(version, ENGINE_VERSION)) file.set(["engineVersion"], ENGINE_VERSION);
}

import { basename, join, resolve } from "node:path";
import { CONFIG_FILE, ENGINE_VERSION, parseConfig } from "#modules/config";
import { InputError } from "#pipeline";
import { formatJson } from "../modules/config-file.js";
import { templateOf } from "../modules/languages.js";
import { ignoreGenerated, isTaken, refuseTaken, sourceFor, writeMissing } from "../modules/scaffold.js";
import { print, printable } from "../output.js";

interface InitFlags {
  readonly name?: string;
  readonly sdk: string;
  readonly source?: string;
}

/** It needs no farm. All is checked before anything is written. */
export function init(given: string | undefined, flags: InitFlags): Promise<number> {
  const folder = resolve(given ?? ".");
  const { sdk, name = basename(folder) } = flags;
  const template = templateOf(sdk);
  if (isTaken(join(folder, CONFIG_FILE)))
    throw new InputError(`${folder} is a module already: it has a ${CONFIG_FILE}`);
  const source = sourceFor(folder, flags.source);
  const config = formatJson({
    name,
    engineVersion: ENGINE_VERSION,
    sdk: { source: sdk },
    ...(source !== "." && { source }),
  });
  parseConfig(Buffer.from(config), `a module with the --name ${JSON.stringify(name)}`);
  const [code, sample] = [join(folder, source), template.sample(name)];
  refuseTaken(code, [...Object.keys(sample), ...template.generated]);

  writeMissing(code, sample);
  ignoreGenerated(code, template);
  writeMissing(folder, { [CONFIG_FILE]: config });
  print(printable(`Made the module ${name} in ${folder}. \`windrow functions\` lists what it can do.`));
  return Promise.resolve(0);
}

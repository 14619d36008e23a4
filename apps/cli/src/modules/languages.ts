import { goTemplate } from "#golang/template";
import type { ModuleTemplate } from "#modules";
import { InputError } from "#pipeline";
import { pythonTemplate } from "#python/template";
import { typescriptTemplate } from "#typescript/template";

/** By the name that `sdk` has in `dagger.json`. */
const TEMPLATES: ReadonlyMap<string, ModuleTemplate> = new Map([
  ["go", goTemplate],
  ["python", pythonTemplate],
  ["typescript", typescriptTemplate],
]);

export function templateOf(sdk: string): ModuleTemplate {
  const template = TEMPLATES.get(sdk);
  if (template) return template;
  throw new InputError(`there is no sdk ${JSON.stringify(sdk)}. The choices: ${[...TEMPLATES.keys()].join(", ")}`);
}

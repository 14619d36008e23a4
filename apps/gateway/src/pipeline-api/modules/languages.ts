import type { Language } from "#engine";
import { goRuntime } from "#golang";
import { goTemplate } from "#golang/template";
import { typescriptRuntime } from "#typescript";
import { typescriptTemplate } from "#typescript/template";

/** By the name that `sdk` has in `dagger.json`. */
export const LANGUAGES: ReadonlyMap<string, Language> = new Map([
  ["go", { runtime: goRuntime, template: goTemplate }],
  ["typescript", { runtime: typescriptRuntime, template: typescriptTemplate }],
]);

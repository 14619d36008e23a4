import type { Language } from "#engine";
import { typescriptRuntime } from "#typescript";
import { typescriptTemplate } from "#typescript/template";

/** By the name that `sdk` has in `dagger.json`. */
export const LANGUAGES: ReadonlyMap<string, Language> = new Map([
  ["typescript", { runtime: typescriptRuntime, template: typescriptTemplate }],
]);

import type { Language } from "#engine";
import { goRuntime } from "#golang";
import { goTemplate } from "#golang/template";
import { pythonRuntime } from "#python";
import { pythonTemplate } from "#python/template";
import { typescriptRuntime } from "#typescript";
import { typescriptTemplate } from "#typescript/template";

/** By the name that `sdk` has in `dagger.json`. */
export const LANGUAGES: ReadonlyMap<string, Language> = new Map([
  ["go", { runtime: goRuntime, template: goTemplate }],
  ["python", { runtime: pythonRuntime, template: pythonTemplate }],
  ["typescript", { runtime: typescriptRuntime, template: typescriptTemplate }],
]);

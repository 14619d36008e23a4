import { type CallStep, NO_FILTER } from "#pipeline";
import { slotOf } from "./sheet.js";
import type { Inputs, SheetWriter } from "./sheet-writer.js";

export interface CallInputs {
  readonly args: Inputs;
  readonly values: readonly unknown[];
}

/** A function may have been given a secret's plaintext, so no argument's value is shown. */
export async function addCallFacts(sheet: SheetWriter, step: CallStep, inputs: CallInputs): Promise<void> {
  const { args, values, ...rest } = inputs;
  const { module, inputs: members } = step.details();
  const { source, dependencies = [] } = module.loaded ?? {};
  if (source?.files.tree.from === "upload") {
    const named = { name: ".", input: "MODULE", within: `the module ${module.name}` } as const;
    await sheet.content("module", named, source.files.tree.content, source.files, NO_FILTER);
  }
  for (const { name, loaded } of dependencies) sheet.hidden("MODULE", `dependency ${name}`, loaded?.digest);
  sheet.hidden("MODULE", "runtime or address", args.module, { isBroad: true });
  sheet.shown("SCOPE", "", [args.scope, args.fence], sheet.textOf(args.scope ?? ""));
  sheet.shown("ARGUMENT", "object", args.parentName);
  sheet.rest(rest);

  let at = 0;
  for (const { name, isField, data } of members) {
    const role = `${isField ? "field" : "argument"} ${name}`;
    const keyed = values.slice(at, (at += data.values.length));
    const only = data.json === '["v",0]' ? data.values[0] : undefined;
    const within = `the ${role}`;
    if (only?.type === "Directory") await sheet.content(role, { name: ".", within }, keyed, only, NO_FILTER);
    else if (only?.type === "File") await sheet.content(role, { name: only.name, within }, keyed, only);
    else {
      const input = only?.type === "Secret" ? "SECRET" : "ARGUMENT";
      const more = { within: isField ? "the object's fields" : undefined };
      sheet.hidden(input, name, [data.json, keyed], more, slotOf(input, role));
    }
  }
}

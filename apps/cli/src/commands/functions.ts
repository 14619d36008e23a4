import { isObject, Signatures, UsageError } from "#calls";
import type { ModuleFlags } from "../flags.js";
import { functionFacts, functionRows } from "../modules/help.js";
import { moduleReference } from "../modules/locate.js";
import { printJson, printTable } from "../output.js";
import { attend } from "../session/attended-job.js";

/** With names, it lists what can follow that chain. None of it is called. */
export async function functions(
  names: readonly string[],
  flags: ModuleFlags & { readonly json?: boolean },
): Promise<number> {
  const module = await moduleReference(flags.mod);
  return attend(flags.jobName ?? "functions", flags, async (api) => {
    const signatures = await Signatures.serve(api, module, true);
    let last = signatures.maker;
    for (const name of names) last = await signatures.memberAfter(last, name);
    const { returnType } = last;
    if (!isObject(returnType)) throw new UsageError(`${names.at(-1)} gives ${returnType.name}, which has no functions`);
    const members = await signatures.membersOf(returnType);
    return () => {
      if (flags.json) printJson(functionFacts(members));
      else printTable(["NAME", "DESCRIPTION"], functionRows(members));
      return 0;
    };
  });
}

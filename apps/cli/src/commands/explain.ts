import { clientSettings } from "#settings/login";
import { type ExplainedJob, explanationOf } from "../explanation.js";
import { findJob } from "../gateway/farm-api.js";
import { print, printable, printJson } from "../output.js";

const REASON = `cause summary changeCount changes { input name change aspect before after within }
  comparedWith { jobId stepId stepName scope at } parentStepId rootStepId rootSummary`;

const FIELDS = `id name status
  missCauses { stepCount durationMs rootStepIds reason { ${REASON} } }
  steps { id name kind state outcome durationMs missReason { ${REASON} } }`;

export async function explain(id: string, { json }: { json?: boolean }): Promise<number> {
  const job = await findJob<ExplainedJob>(clientSettings(), id, FIELDS);
  if (json) printJson(job);
  else print(explanationOf(job).map(printable).join("\n"));
  return 0;
}

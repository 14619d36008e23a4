import { IMAGE } from "../support/farm.js";

const REASON = `cause summary changeCount changes { input name change aspect before after within }
  comparedWith { jobId stepId stepName scope at } parentStepId rootStepId rootSummary`;

export const EXPLAINED = `query ($id: ID!) { job(id: $id) { id
  missCauses { stepCount durationMs rootStepIds reason { ${REASON} } }
  steps { id name outcome durationMs missReason { ${REASON} } } } }`;

export const sh = (container, script) => container.withExec(["sh", "-c", script]);

/** Runs `work` in a session, and asks the second gateway for the job's explanation. */
export async function explainedRun(farm, work, { project, scope, ...options } = {}) {
  // With no gateway to name, the CLI would try its default address.
  expect(farm.gateways).toHaveLength(2);
  const { dag, id, close } = await farm.session({
    ...options,
    env: { WINDROW_PROJECT: project, WINDROW_SCOPE: scope },
  });
  await work(dag, dag.container().from(IMAGE)).finally(close);
  return explanationOf(farm, id);
}

export async function explanationOf(farm, id) {
  const { job } = await farm.api(EXPLAINED, { id }, 1);
  const step = (text) => {
    const found = job.steps.filter(({ name, outcome }) => name.includes(text) && outcome !== "CACHED");
    expect(found.map(({ name }) => name)).toEqual([expect.stringContaining(text)]);
    return found[0];
  };
  return { ...job, step, why: (text) => step(text).missReason };
}

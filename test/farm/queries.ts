import { IMAGE, until } from "../support/farm.js";

export const exec = (script) => `withExec(args: ${JSON.stringify(["sh", "-c", script])})`;

/** The fields, each inside the one before, on the test image. */
export const onImage = (...fields) =>
  `{ container { from(address: "${IMAGE}") { ${fields.join(" { ")} ${"}".repeat(fields.length + 2)}`;

/** A chain of scripts, and the last one's output. */
export const shell = (...scripts) => onImage(...scripts.map(exec), "stdout");

export const leafOf = (data) => (typeof data === "object" ? leafOf(Object.values(data)[0]) : data);

export async function stdoutOf(farm, query, options = {}) {
  const { data, errors } = await farm.query(query, undefined, options);
  if (errors) throw new Error(errors[0].message);
  return leafOf(data);
}

export async function submit(farm, query, input = {}, gateway = 0) {
  const mutation = "mutation ($input: SubmitJobInput!) { submitJob(input: $input) { id } }";
  return (await farm.api(mutation, { input: { query, ...input } }, gateway)).submitJob.id;
}

export async function cancel(farm, id, gateway = 0) {
  return (await farm.api("mutation ($id: ID!) { cancelJob(id: $id) { status } }", { id }, gateway)).cancelJob.status;
}

export async function ended(farm, id) {
  let job;
  await until(async () => !["QUEUED", "RUNNING"].includes((job = await farm.job(id)).status), "the job's end");
  return job;
}

export const execsOf = (job) => job.steps.filter(({ kind }) => kind === "exec");

/** The steps of the latest jobs that have this text in their names. */
export async function stepsNamed(farm, text) {
  const { jobs } = await farm.api("{ jobs(first: 120) { nodes { steps { name state outcome worker } } } }");
  return jobs.nodes.flatMap(({ steps }) => steps).filter(({ name }) => name.includes(text));
}

/** Waits until exactly this many jobs have the step in this state. */
export function waiting(farm, text, count, state = "RUNNING") {
  const holds = async () => (await stepsNamed(farm, text)).filter((step) => step.state === state).length === count;
  return until(holds, `${count} jobs with a step that is ${state}`);
}

const JOBS = `query ($count: Int!) {
  jobs(first: $count) { nodes { steps { name kind outcome worker durationMs } } }
}`;

const COLUMNS = { EXECUTED: "ran", CACHED: "cached", SHARED: "shared" };
const NAME_WIDTH = 58;

/** The newest jobs, from the farm API. */
export async function latestJobs(count) {
  const response = await fetch(`${process.env.WINDROW_URL}/graphql`, {
    method: "POST",
    headers: { authorization: `Bearer ${process.env.WINDROW_TOKEN}`, "content-type": "application/json" },
    body: JSON.stringify({ query: JOBS, variables: { count } }),
  });
  const { data, errors } = await response.json();
  if (errors) throw new Error(errors.map(({ message }) => message).join("; "));
  return data.jobs.nodes;
}

/** A row for each step, with how many of the jobs ran it, found it in the cache, or waited for another's run. */
export function printSteps(jobs, seconds) {
  const steps = jobs.flatMap((job) => job.steps);
  const outcomes = Object.keys(COLUMNS);
  const count = (some, outcome) => some.filter((step) => step.outcome === outcome).length;

  printRow("step", Object.values(COLUMNS), "where it ran");
  for (const name of new Set(steps.map((step) => step.name))) {
    const same = steps.filter((step) => step.name === name);
    const runs = same.filter(({ outcome }) => outcome === "EXECUTED");
    const places = runs.map(({ worker, durationMs }) => `${worker ?? "gateway"}, ${Math.round(durationMs)} ms`);
    printRow(
      name,
      outcomes.map((outcome) => count(same, outcome) || "-"),
      places.join("; "),
    );
  }
  const totals = outcomes.map((outcome) => `${count(steps, outcome)} ${COLUMNS[outcome]}`);
  console.log(`\n   ${totals.join(", ")}. It took ${seconds.toFixed(1)} s, with the start-up of Node and the SDK.`);
}

function printRow(name, counts, place) {
  const label = name.length > NAME_WIDTH ? `${name.slice(0, NAME_WIDTH - 1)}…` : name.padEnd(NAME_WIDTH);
  console.log(`   ${label}${counts.map((count) => String(count).padStart(8)).join("")}   ${place}`.trimEnd());
}

import { Redis } from "ioredis";
import { JobStore } from "#jobs";
import { ended, submit } from "../farm/queries.js";

export async function run(farm, query, input = {}) {
  return ended(farm, await submit(farm, query, input));
}

export async function newToken(farm, input) {
  const mutation = "mutation ($input: CreateTokenInput!) { createToken(input: $input) { secret token { id } } }";
  const { secret, token } = (await farm.api(mutation, { input })).createToken;
  return { secret, revoke: () => farm.api("mutation ($id: ID!) { revokeToken(id: $id) { id } }", token) };
}

/** Several queries as one, to run side by side. */
export const together = (...queries) => `{ ${queries.map((query, at) => `q${at}: ${query.slice(1, -1)}`).join(" ")} }`;

export const linkToLastStep = (job) => `#/jobs/${job.id}?step=${job.steps.at(-1).id}`;

/** Stores a chain of steps as a gateway does. To run so many would take most of the spec's time. */
export async function storeLargeJob(farm, length) {
  const redis = new Redis(farm.redis.url);
  try {
    const store = new JobStore(redis);
    const job = await store.open({ team: "default", name: "large", priority: 0 }, 60_000);
    const steps = Array.from({ length }, (_, at) => ({
      ...{ id: `s${at}`, key: `k${at}`, name: `write /n${at}.`, kind: "edit", state: "DONE", outcome: "EXECUTED" },
      ...{ queuedAt: at, startedAt: at, finishedAt: at + 1, durationMs: 1, waitedFor: [`s${at - 1}`] },
    }));
    await store.append(
      job,
      steps.map((step) => ({ step })),
      60_000,
    );
    await store.finish(job, { status: "SUCCEEDED" });
    return { id: job.id, steps };
  } finally {
    redis.disconnect();
  }
}

import { createClient } from "graphql-ws";
import { WebSocket } from "ws";
import { ended, submit } from "../farm/queries.js";

export const STEP = "id name kind state outcome durationMs savedMs queuedAt startedAt finishedAt waitedFor";
export const SUMMARY = "steps queued running executed cached shared failed cancelled computeMs savedMs";

export const sum = (items, field) => items.reduce((total, item) => total + (item[field] ?? 0), 0);

export async function detailsOf(farm, id) {
  return (await farm.api(`{ job(id: "${id}") { id project scope summary { ${SUMMARY} } steps { ${STEP} } } }`)).job;
}

/** Submits a query, and gives its job once that has ended. */
export async function run(farm, query, input = {}, gateway = 0) {
  return detailsOf(farm, (await ended(farm, await submit(farm, query, input, gateway))).id);
}

/** The farm, as the holder of a new token sees it. */
export async function withToken(farm, input) {
  const mutation = "mutation ($input: CreateTokenInput!) { createToken(input: $input) { secret } }";
  const { secret } = (await farm.api(mutation, { input: { role: "BUILD", ...input } })).createToken;
  return Object.create(farm, { token: { value: secret } });
}

export async function eventsOf(farm, query) {
  const url = `${farm.gateways[0].url.replace("http", "ws")}/graphql`;
  const connectionParams = { authorization: `Bearer ${farm.token}` };
  const client = createClient({ url, webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
  const events = [];
  for await (const { data, errors } of client.iterate({ query })) {
    if (errors) throw new Error(errors[0].message);
    events.push(data.jobEvents);
  }
  return events;
}

/** A process's last log lines. The first of what is kept may be cut. */
export const linesOf = (process) =>
  process
    .output()
    .split("\n")
    .slice(1, -1)
    .map((line) => JSON.parse(line));

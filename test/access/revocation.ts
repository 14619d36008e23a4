import { once } from "node:events";
import { request } from "node:https";
import { Queue } from "bullmq";
import { sdkCommand } from "../support/cli-process.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { commandsWith } from "./processes.js";
import {
  api,
  ask,
  bearer,
  commandQuery,
  farm,
  idOf,
  lottery,
  mint,
  newTeam,
  REVOKE,
  runningJob,
  socket,
  subscribe,
} from "./secure-farm.js";

const EVENTS = "subscription ($id: ID!) { jobEvents(id: $id) { status } }";

describe("the end of a token", () => {
  const team = newTeam();
  let watcher;
  beforeAll(async () => (watcher = await mint(team)));

  const statusOf = async (id) => (await api(watcher, `{ job(id: "${id}") { status } }`)).data.job.status;

  test.concurrent.each([
    ["revoking it", "was revoked", (token) => farm.api(REVOKE, { id: idOf(token) })],
    ["revoking it with the message lost", "was revoked", (token) => farm.db.del(`windrow:token:v1:${idOf(token)}`)],
  ])("%s ends its requests and subscriptions on another gateway", async (_, why, end) => {
    const [token, name] = [await mint(team), unique()];
    const long = ask(token, "/query", commandQuery(`: ${name}; sleep 600`), {}, { gateway: 1 });
    const id = await runningJob(watcher, name);
    const events = subscribe(token, EVENTS, { id }, 1);
    await until(() => events.outcome.data.length > 0);
    const headers = { ...bearer(token), expect: "100-continue" };
    const unfinished = request(`${farm.url(1)}/blobs/check`, { method: "POST", ca: farm.ca, headers });
    const cut = new Promise((resolve) =>
      unfinished.on("error", () => resolve("cut")).on("response", (got) => resolve(got.resume().statusCode)),
    );
    await once(unfinished, "continue");

    await end(token);
    expect(await long).toMatchObject({ status: 401, error: `the token ${why}` });
    expect(await events.ended).toMatchObject({ code: 4403, reason: `the token ${why}` });
    expect(await cut).toBe("cut");
    expect(await statusOf(id)).toBe("FAILED");
    expect((await api(token, "{ me { id } }", {}, { gateway: 1 })).status).toBe(401);
  });

  test.concurrent("revoking it ends its session, and a command that holds a link to that", async () => {
    const [token, name] = [await mint(team), unique()];
    // The command holds a link to its nested session, which the worker dials through the other gateway.
    const script = `: ${name}; (printf 'POST /query HTTP/1.1\\r\\n'; sleep 600) | nc 127.0.0.1 $DAGGER_SESSION_PORT`;
    const pipeline = (dag, image, script) =>
      dag.container().from(image).withExec(["sh", "-c", script], { experimentalPrivilegedNesting: true }).stdout();
    const run = farm.spawn(["run", "--", ...sdkCommand(pipeline, IMAGE, script)], {
      gateway: 1,
      env: { WINDROW_TOKEN: token },
    });
    const id = await runningJob(watcher, name);
    await farm.api(REVOKE, { id: idOf(token) });
    const { code, stderr } = await run.done;
    expect([code === 0, stderr]).toEqual([false, expect.stringContaining("the token was revoked")]);
    await until(async () => (await statusOf(id)) === "FAILED" && commandsWith(name) === 0);
  });

  test.concurrent("revoking it ends the job that it submitted, and its command", async () => {
    const [token, name] = [await mint(team), unique()];
    const query = commandQuery(`: ${name}; sleep 600; :`);
    await api(token, "mutation ($query: String) { submitJob(input: { query: $query }) { id } }", { query });
    const id = await runningJob(watcher, name);
    await farm.api(REVOKE, { id: idOf(token) });
    await until(async () => (await statusOf(id)) === "FAILED" && commandsWith(name) === 0);
    expect((await api(watcher, `{ job(id: "${id}") { error } }`)).data.job.error).toBe("the token was revoked");
  });

  test("a job that was still queued then runs no step", async () => {
    const [token, queue] = [await mint(team), new Queue("jobs", { connection: farm.db, prefix: "windrow:queue" })];
    await queue.pause();
    let id;
    try {
      const submit = "mutation ($query: String) { submitJob(input: { query: $query }) { id } }";
      ({ id } = (await api(token, submit, { query: commandQuery(lottery()) })).data.submitJob);
      await farm.api(REVOKE, { id: idOf(token) });
      await until(async () => (await api(token, "{ now }", {}, { gateway: 1 })).status === 401);
    } finally {
      await queue.resume();
      await queue.close();
    }
    await until(async () => (await statusOf(id)) === "FAILED");
    const { job } = (await api(watcher, `{ job(id: "${id}") { error steps { id } } }`)).data;
    expect(job).toEqual({ error: "the token was revoked or has expired", steps: [] });
  });

  test.concurrent("expiry closes a connection that is idle", async () => {
    // On a busy machine, a token may expire before it is first used.
    for (let seconds = 1; ; seconds *= 2) {
      const token = await mint(team, "READ", { expires: `${seconds}s` });
      const client = socket(undefined, "/graphql", { protocol: "graphql-transport-ws" });
      client.on("open", () => client.send(JSON.stringify({ type: "connection_init", payload: bearer(token) })));
      let wasAccepted = false;
      client.on("message", () => (wasAccepted = true));
      const [code, reason] = await once(client, "close");
      if (wasAccepted) return expect([code, String(reason)]).toEqual([4403, "the token has expired"]);
    }
  });
});

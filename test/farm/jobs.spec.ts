import { createClient } from "graphql-ws";
import { WebSocket } from "ws";
import { isRunning } from "../runtime/rig.js";
import { QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { cancel, ended, execsOf, leafOf, onImage, shell, submit, waiting } from "./queries.js";
import { useTurnstile } from "./turnstile.js";

const farm = useFarm({ gateways: 2, workers: 1, runtime: QUICK_RUNTIME, env: { WINDROW_SLOTS: "2" } });
const { stop } = useTurnstile();

/** Subscribes on the second gateway. `events` fills as they come. */
function follow(id, token = farm.token) {
  const url = `${farm.gateways[1].url.replace("http", "ws")}/graphql`;
  const connectionParams = { authorization: `Bearer ${token}` };
  const client = createClient({ url, webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
  const query =
    "subscription ($id: ID!) { jobEvents(id: $id) { status error step { id kind state } log { stepId text } } }";
  const events = [];
  const read = async () => {
    for await (const { data, errors } of client.iterate({ query, variables: { id } })) {
      if (errors) throw errors;
      events.push(data.jobEvents);
    }
  };
  return { events, done: read(), text: () => events.map(({ log }) => log?.text ?? "").join("") };
}

describe("a submitted job", () => {
  it("runs with its variables, and reports its result and steps on any gateway", async () => {
    const word = unique();
    const query = `query ($args: [String!]!) ${onImage("withExec(args: $args)", "stdout")}`;
    const run = async () =>
      ended(farm, await submit(farm, query, { name: "greet", variables: { args: ["echo", word] } }, 1));
    const result = { container: { from: { withExec: { stdout: `${word}\n` } } } };
    const first = await run();
    expect(first).toMatchObject({ name: "greet", status: "SUCCEEDED", result, error: null });
    expect(execsOf(first)).toMatchObject([{ name: `exec echo ${word}`, outcome: "EXECUTED", worker: "worker-1" }]);
    expect(await run()).toMatchObject({ result, steps: Array(2).fill({ outcome: "CACHED", worker: null }) });
  });

  it("fails with the command's status and standard error", async () => {
    const job = await ended(farm, await submit(farm, shell("echo no such target | tr a-z A-Z >&2; exit 2")));
    expect(job).toMatchObject({ status: "FAILED", result: null });
    expect(job.error).toMatch(/exit code: 2\nNO SUCH TARGET$/);
    expect(execsOf(job)).toMatchObject([{ outcome: "FAILED" }]);
  });

  it("keeps a large result", async () => {
    const job = await ended(farm, await submit(farm, shell("seq 50000")));
    expect(leafOf(job.result).split("\n")).toHaveLength(50_001);
  });

  it.each([
    [{ query: "{ nothing }" }, /not valid.*nothing/],
    [{ priority: 101 }, /priority must be from -100 to 100/],
    [{ variables: [1] }, /variables must be an object/],
    [{ idempotencyKey: "" }, /cannot be empty/],
  ])("is refused with %j", (input, message) => expect(submit(farm, "{ version }", input)).rejects.toThrow(message));

  it("is made once for one idempotency key, which then fits no other query", async () => {
    const [step, input] = [stop({ open: true }), { idempotencyKey: unique() }];
    const query = shell(`${step.command}; false`);
    const ids = await Promise.all([0, 1, 0, 1].map((gateway) => submit(farm, query, input, gateway)));
    await ended(farm, ids[0]);
    expect(new Set([...ids, await submit(farm, query, input)]).size).toBe(1);
    expect(step.runs).toBe(1);
    await expect(submit(farm, "{ version }", input)).rejects.toThrow(`used for job ${ids[0]}`);
  });
});

describe("cancelJob", () => {
  it("leaves a step to the job that shares it, and kills it with the last", async () => {
    const step = stop();
    const ids = [await submit(farm, shell(step.command)), await submit(farm, shell(step.command), {}, 1)];
    await Promise.all([step.reached(), waiting(farm, step.name, 2)]);
    expect(await cancel(farm, ids[0], 1)).toBe("CANCELLED");
    expect(execsOf(await farm.job(ids[0]))).toMatchObject([{ state: "CANCELLED", outcome: null }]);
    expect([(await farm.job(ids[1])).status, await isRunning(step.name)]).toEqual(["RUNNING", true]);
    await cancel(farm, ids[1]);
    await until(async () => !(await isRunning(step.name)));
    expect(step.runs).toBe(1);
  });

  it("leaves an ended job as it is, and names an unknown one", async () => {
    const { id } = await ended(farm, await submit(farm, "{ version }"));
    expect(await cancel(farm, id)).toBe("SUCCEEDED");
    await expect(cancel(farm, "absent")).rejects.toThrow('no job has the ID "absent"');
    expect(await farm.job("0123456789abcdef")).toBeNull();
  });
});

test("pages list each job once, newest first, while more are submitted", async () => {
  const page = async (first, after) => {
    const fields = "nodes { id } pageInfo { hasNextPage endCursor }";
    const query = `query ($first: Int, $after: String) { jobs(first: $first, after: $after) { ${fields} } }`;
    return (await farm.api(query, { first, after })).jobs;
  };
  const ids = [];
  while (ids.length < 5) ids.unshift(await submit(farm, "{ version }"));
  const all = (await page(200)).nodes.map(({ id }) => id);
  expect(all.slice(0, 5)).toEqual(ids);
  const seen = [];
  for (let info = { hasNextPage: true }; info.hasNextPage; await submit(farm, "{ version }")) {
    const { nodes, pageInfo } = await page(3, info.endCursor);
    seen.push(...nodes.map(({ id }) => id));
    info = pageInfo;
  }
  expect(seen).toEqual(all);
  await expect(page(0)).rejects.toThrow("from 1 to 200");
  await expect(page(1, "x")).rejects.toThrow("is no cursor");
});

describe("jobEvents", () => {
  it("gives output while the command runs, each byte once, and replays it afterwards", async () => {
    const step = stop();
    const id = await submit(farm, shell(`echo before; ${step.command}; echo after`));
    const live = follow(id);
    await until(() => live.text() === "before\n");
    const late = follow(id);
    await until(() => late.text() === "before\n");
    step.open();
    await Promise.all([live.done, late.done]);
    const replay = follow(id);
    await replay.done;
    for (const { events, text } of [live, late, replay]) {
      expect(text()).toBe("before\nrun 1\nafter\n");
      const states = events.filter(({ step }) => step?.kind === "exec").map(({ step }) => step.state);
      expect(states).toEqual(["QUEUED", "RUNNING", "DONE"]);
      expect(events.at(-1).status).toBe("SUCCEEDED");
    }
  });

  it("replays the end of a very long output, and says how much it leaves out", async () => {
    const query = onImage('withExec(args: ["sh", "-c", "yes 123456789 | head -c 12000000; echo end"])', "exitCode");
    const { done, text } = follow((await ended(farm, await submit(farm, query))).id);
    await done;
    const [note, left] = /^\n\[(\d+) bytes of output are not shown\]\n/.exec(text());
    expect([Number(left) + text().length - note.length, text().slice(-4)]).toEqual([12_000_004, "end\n"]);
  });

  it("refuses a wrong token and an unknown job", async () => {
    await expect(follow("absent", "wrong").done).rejects.toMatchObject({ code: 4403 });
    await expect(follow("absent").done).rejects.toMatchObject([{ message: 'no job has the ID "absent"' }]);
  });
});

test("workers and metrics show busy slots, the queue, waits and durations", async () => {
  const read = (name, labels) => () => farm.metric(name, { kind: "exec", ...labels });
  const counters = [
    read("windrow_steps_total", { outcome: "executed" }),
    read("windrow_queue_wait_seconds_count"),
    read("windrow_step_duration_seconds_count"),
  ];
  const before = await Promise.all(counters.map((counter) => counter()));
  const step = stop();
  const ids = await Promise.all([1, 2, 3].map((n) => submit(farm, shell(`${step.command} # ${n}`))));
  await step.reached(2);
  const workers = async () => (await farm.api("{ workers { name runtime platforms slots busy } }")).workers;
  await until(async () => (await workers())[0].busy === 2);
  const platforms = expect.arrayContaining([leafOf((await farm.query("{ defaultPlatform }")).data)]);
  expect(await workers()).toEqual([{ name: "worker-1", runtime: QUICK_RUNTIME, platforms, slots: 2, busy: 2 }]);
  // Each of the two gateways reports the farm's one waiting step.
  await until(async () => (await farm.metric("windrow_queue_depth")) === 2);
  step.open();
  await Promise.all(ids.map((id) => ended(farm, id)));
  expect(await Promise.all(counters.map((counter) => counter()))).toEqual(before.map((count) => count + 3));
  expect(await farm.metric("windrow_queue_depth")).toBe(0);
});

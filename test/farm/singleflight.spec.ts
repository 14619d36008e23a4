// Loading the SDK later would block this process, and with it the proxy in front of Redis.
import "@dagger.io/dagger";
import { buildLayer, busyboxImage, fileMember, pushImage } from "#devkit";
import { digestOf } from "#pipeline";
import { isRunning } from "../runtime/rig.js";
import { IMAGE, QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { addProxiedGateway, startProxy } from "./proxy.js";
import { shell, stdoutOf, stepsNamed, waiting } from "./queries.js";
import { useTurnstile } from "./turnstile.js";

const farm = useFarm({ gateways: 1, workers: 2, runtime: "docker" });
const { stop } = useTurnstile();
let redis;
beforeAll(async () => (redis = await addProxiedGateway(farm)));
afterAll(() => redis.stop());

/** Calls `ask` this many times, on the two gateways in turn. */
const spread = (count, ask) => Promise.all(Array.from({ length: count }, (_, at) => ask({ gateway: at % 2 }, at)));
const outcomesOf = async (text) => (await stepsNamed(farm, text)).map(({ outcome }) => outcome).sort();
const sharedBy = (count) => ["EXECUTED", ...Array(count - 1).fill("SHARED")];

test("100 identical requests run the command once, and all get its output", async () => {
  const step = stop();
  const outputs = spread(100, (on) => stdoutOf(farm, shell(step.command), on));
  await waiting(farm, step.name, 100);
  step.open();
  expect(await outputs).toEqual(Array(100).fill("run 1\n"));
  expect(step.runs).toBe(1);
  expect(await outcomesOf(step.name)).toEqual(sharedBy(100));
  expect(await farm.metric("windrow_steps_total", { kind: "exec", outcome: "shared" })).toBe(99);
});

test("pipelines run their shared prefix once, and their different keys side by side", async () => {
  const [prefix, ...tails] = [stop(), stop(), stop(), stop(), stop()];
  const outputs = spread(4, (on, at) =>
    stdoutOf(farm, shell(`${prefix.command} >/p`, `${tails[at].command}; cat /p`), on),
  );
  await waiting(farm, prefix.name, 4);
  prefix.open();
  await Promise.all(tails.map((tail) => tail.reached()));
  for (const tail of tails) tail.open();
  expect(await outputs).toEqual(Array(4).fill("run 1\nrun 1\n"));
  expect(prefix.runs).toBe(1);
});

test("a failure reaches every waiter, and the next request runs the command again", async () => {
  const step = stop();
  const query = shell(`${step.command}; echo broken >&2; exit 7`);
  const replies = spread(6, (on) => farm.query(query, undefined, on));
  await waiting(farm, step.name, 6);
  step.open();
  for (const { errors } of await replies) {
    expect(errors[0].extensions).toMatchObject({ _type: "EXEC_ERROR", exitCode: 7 });
    expect([errors[0].extensions.stdout.trim(), errors[0].extensions.stderr.trim()]).toEqual(["run 1", "broken"]);
  }
  expect(step.runs).toBe(1);
  expect((await farm.query(query)).errors[0].extensions.stdout).toContain("run 2");
});

test("the others still get the result when the first caller leaves", async () => {
  const [step, first] = [stop(), new AbortController()];
  const left = stdoutOf(farm, shell(step.command), { signal: first.signal }).catch(({ name }) => name);
  await step.reached();
  const other = stdoutOf(farm, shell(step.command), { gateway: 1 });
  await waiting(farm, step.name, 2);
  first.abort();
  await waiting(farm, step.name, 1, "CANCELLED");
  step.open();
  expect([await left, await other, step.runs]).toEqual(["AbortError", "run 1\n", 1]);
});

test("the container is killed when the last caller leaves", async () => {
  const [step, callers] = [stop(), new AbortController()];
  const left = spread(4, (on) => stdoutOf(farm, shell(step.command), { ...on, signal: callers.signal }).catch(String));
  await Promise.all([step.reached(), waiting(farm, step.name, 4)]);
  expect(await isRunning(step.name)).toBe(true);
  callers.abort();
  await left;
  await until(async () => !(await isRunning(step.name)));
  step.open();
  expect(await stdoutOf(farm, shell(step.command))).toBe("run 2\n");
});

test("a waiter gets the outcome of a step that ends between its miss and its joining", async () => {
  const step = stop();
  const first = stdoutOf(farm, shell(step.command));
  await step.reached();
  const joining = redis.hold("windrow:waiters:");
  const late = stdoutOf(farm, shell(step.command), { gateway: 1 });
  await joining.reached;
  step.open();
  expect(await first).toBe("run 1\n");
  joining.release();
  expect([await late, step.runs]).toEqual(["run 1\n", 1]);
});

test.each([0, 3])("a waiter that hears no message still learns of exit status %i", async (status) => {
  const step = stop();
  let lost = 0;
  redis.loses = (text) => /^[*>]3\r\n\$7\r\nmessage\r\n/.test(text) && ++lost > 0;
  const replies = spread(2, (on) => farm.query(shell(`${step.command}; exit ${status}`), undefined, on));
  await waiting(farm, step.name, 2);
  step.open();
  const [heard, deaf] = await replies;
  redis.loses = () => false;
  expect(deaf).toEqual(heard);
  expect([heard.errors?.[0].extensions.exitCode ?? 0, step.runs, lost > 0]).toEqual([status, 1, true]);
});

test("one secret name with two values gives two runs, each with its own value", async () => {
  const step = stop();
  const sessions = await spread(2, (on) => farm.session(on));
  const outputs = ["first-value", "second-value"].map((value, at) => {
    const { dag } = sessions[at];
    const container = dag.container().from(IMAGE).withSecretVariable("KEY", dag.setSecret("key", value));
    return container.withExec(["sh", "-c", `${step.command} >/dev/null; echo $KEY | tr a-z A-Z`]).stdout();
  });
  await step.reached(2);
  step.open();
  expect(await Promise.all(outputs)).toEqual(["FIRST-VALUE\n", "SECOND-VALUE\n"]);
  await Promise.all(sessions.map((session) => session.close()));
});

test("20 requests for one image download its layer once", async () => {
  const [repository, registry] = [unique(), process.env.WINDROW_TEST_REGISTRY];
  const layer = await buildLayer([fileMember("name", repository)]);
  await pushImage(`${registry}/${repository}`, { ...(await busyboxImage()), layers: [layer] });
  const proxy = await startProxy(Number(registry.split(":")[1]));
  try {
    const route = `GET /v2/${repository}/blobs/${digestOf(layer.bytes)}`;
    const download = proxy.hold(route);
    const query = `{ container { from(address: "127.0.0.1:${proxy.port}/${repository}") { file(path: "/name") { contents } } } }`;
    const outputs = spread(20, (on) => stdoutOf(farm, query, on));
    await Promise.all([download.reached, waiting(farm, repository, 20)]);
    download.release();
    expect(await outputs).toEqual(Array(20).fill(repository));
    expect(proxy.sent.filter((text) => text.includes(route))).toHaveLength(1);
    expect(await outcomesOf(repository)).toEqual(sharedBy(20));
  } finally {
    proxy.stop();
  }
});

if (QUICK_RUNTIME === "native") {
  test("results of docker workers are hits and parents there, and the other way round", async () => {
    const scripts = ["a", "b", "c"].map((name) => `${stop({ open: true }).command} >/${name}; cat /[abc]`);
    expect(await stdoutOf(farm, shell(scripts[0]))).toBe("run 1\n");
    const [native] = await Promise.all([
      farm.addWorker("native", { WINDROW_RUNTIME: "native" }),
      ...farm.workers.map((worker) => worker.stop()),
    ]);
    expect(await stdoutOf(farm, shell(scripts[0], scripts[1]))).toBe("run 1\n".repeat(2));
    await Promise.all([native.stop(), farm.addWorker("docker")]);
    expect(await stdoutOf(farm, shell(...scripts))).toBe("run 1\n".repeat(3));
  });
}

import { Redis } from "ioredis";
import { freePort, startRedis } from "#local";
import { QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { ended, execsOf, leafOf, shell, stdoutOf, stepsNamed, submit, waiting } from "./queries.js";
import { useTurnstile } from "./turnstile.js";

const farm = useFarm({ workers: 2, runtime: QUICK_RUNTIME, env: { WINDROW_LEASE_MS: "3000" } });
const { stop } = useTurnstile();

async function get(route) {
  const response = await fetch(farm.gateways[0].url + route);
  return { status: response.status, text: await response.text() };
}

async function workerRunning(step) {
  await Promise.all([step.reached(), waiting(farm, step.name, 1)]);
  const [{ worker }] = await stepsNamed(farm, step.name);
  return farm.workers.findLast(({ name }) => name === worker);
}

test("a large layer costs no lease", async () => {
  const step = stop({ open: true });
  const write = `${step.command}; head -c 8000000 /dev/urandom >/seed; for n in $(seq 40); do echo $n; cat /seed; done >/large`;
  expect(Number(await stdoutOf(farm, shell(write, "stat -c %s /large")))).toBeGreaterThan(320_000_000);
  expect(step.runs).toBe(1);
});

test("a worker that was frozen past its lease commits nothing", async () => {
  const step = stop();
  const output = stdoutOf(farm, shell(step.command));
  const { pid } = await workerRunning(step);
  process.kill(pid, "SIGSTOP");
  await step.reached(2).finally(() => process.kill(pid, "SIGCONT"));
  step.open();
  expect([await output, await stdoutOf(farm, shell(step.command))]).toEqual(["run 2\n", "run 2\n"]);
  await until(async () => (await farm.api("{ workers { name } }")).workers.length === 2);
});

test("a killed worker's step runs on another", async () => {
  const step = stop();
  const output = stdoutOf(farm, shell(step.command));
  const victim = await workerRunning(step);
  process.kill(victim.pid, "SIGKILL");
  await step.reached(2);
  step.open();
  expect(await output).toBe("run 2\n");
  // Starting again clears what the killed one left on this machine.
  await farm.addWorker(victim.name);
});

test("a killed gateway's flight goes on, its submitted job is taken over, and its request's job fails", async () => {
  const [shared, own] = [stop(), stop()];
  const cut = stdoutOf(farm, shell(shared.command)).catch(() => "cut off");
  await waiting(farm, shared.name, 1);
  const [request] = (await farm.api("{ jobs(first: 1) { nodes { id } } }")).jobs.nodes;
  const submitted = await submit(farm, shell(own.command));
  await Promise.all([own.reached(), farm.addGateway()]);
  const output = stdoutOf(farm, shell(shared.command), { gateway: 1 });
  await waiting(farm, shared.name, 2);

  process.kill(farm.gateways.shift().pid, "SIGKILL");
  expect(await cut).toBe("cut off");
  expect(await ended(farm, request.id)).toMatchObject({ status: "FAILED", error: expect.stringContaining("gateway") });
  shared.open();
  own.open();
  expect([await output, shared.runs]).toEqual(["run 1\n", 1]);
  const job = await ended(farm, submitted);
  expect([job.status, execsOf(job).length]).toEqual(["SUCCEEDED", 1]);
});

test("a gateway or a worker that finds no Redis says so, and exits", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const env = { WINDROW_REDIS_URL: `redis://${address}` };
  const starts = [farm.addGateway(env), farm.addWorker("lonely", env)];
  await Promise.all(starts.map((start) => expect(start).rejects.toThrow(`Redis at ${address} does not answer`)));
});

test("while Redis is away requests name it, and afterwards all goes on", async () => {
  const [earlier, step] = [stop({ open: true }), stop()];
  await stdoutOf(farm, shell(earlier.command));
  const underWay = await submit(farm, shell(step.command));
  await step.reached();
  expect((await get("/readyz")).status).toBe(200);

  await farm.redis.stop();
  const cause = `Redis at 127.0.0.1:${farm.redis.port} does not answer`;
  await Promise.all([
    expect(stdoutOf(farm, shell(`echo ${unique()}`))).rejects.toThrow(cause),
    expect(submit(farm, "{ version }")).rejects.toThrow(cause),
    expect(get("/healthz")).resolves.toMatchObject({ status: 200 }),
    expect(get("/readyz")).resolves.toMatchObject({ status: 503 }),
    expect(get("/metrics")).resolves.toEqual({ status: 200, text: expect.stringContaining("windrow_steps_total") }),
  ]);

  farm.redis = await startRedis({ dataDir: farm.folder, port: farm.redis.port });
  await until(async () => (await get("/readyz")).status === 200);
  step.open();
  expect(leafOf((await ended(farm, underWay)).result)).toMatch(/^run \d\n$/);
  expect(await stdoutOf(farm, shell(earlier.command))).toBe("run 1\n");
  expect((await ended(farm, await submit(farm, shell(`echo ${unique()}`)))).status).toBe("SUCCEEDED");
});

test("with no worker the farm is not ready, a miss says so, and only shared queues and eviction's tables have no expiry", async () => {
  await Promise.all(farm.workers.map((worker) => worker.stop()));
  expect(await get("/readyz")).toEqual({ status: 503, text: expect.stringContaining("no worker is running") });
  await expect(stdoutOf(farm, shell(`echo ${unique()}`))).rejects.toThrow("no worker is running");

  const redis = new Redis(farm.redis.url);
  try {
    const keys = await redis.keys("*");
    const lives = await Promise.all(keys.map((key) => redis.pttl(key)));
    const bookkeeping = /^windrow:(queue:(jobs|files|exec-[\w-]+):(meta|id|pc|events|marker)$|holds:|sweep:)/;
    expect(keys.filter((key, at) => lives[at] === -1 && !bookkeeping.test(key))).toEqual([]);
  } finally {
    redis.disconnect();
  }
});

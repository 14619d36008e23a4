import { withRedis } from "#devkit";
import { orderOf } from "../../libs/queue/src/lanes.js";
import { QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { addProxiedGateway } from "./proxy.js";
import { cancel, ended, exec, execsOf, leafOf, onImage, shell, stdoutOf, submit, waiting } from "./queries.js";
import { useTurnstile } from "./turnstile.js";

const farm = useFarm({ workers: 2, runtime: QUICK_RUNTIME, env: { WINDROW_SLOTS: "1" } });
const { stop, calls } = useTurnstile();

const branches = (scripts) => scripts.map((script, at) => `b${at}: ${exec(script)} { stdout }`).join(" ");
const run = async (query) => ended(farm, await submit(farm, query));
const chain = (length, name) => shell(...Array(length).fill(`echo ${name} >>/log; wc -l </log`));

/** Fills one slot with a command that waits. */
async function occupy(...parents) {
  const step = stop();
  const id = await submit(farm, shell(...parents, step.command));
  await Promise.all([step.reached(), waiting(farm, step.name, 1)]);
  return { ...step, id, worker: execsOf(await farm.job(id)).at(-1).worker };
}

test("the branches of one pipeline run on different workers at once", async () => {
  const steps = [stop(), stop()];
  const id = await submit(
    farm,
    onImage(exec(`echo ${unique()} >/base`), branches(steps.map(({ command }) => command))),
  );
  await Promise.all(steps.map((step) => step.reached()));
  for (const step of steps) step.open();
  const workers = execsOf(await ended(farm, id)).map(({ worker }) => worker);
  expect(workers.slice(1).sort()).toEqual(["worker-1", "worker-2"]);
});

test("a step goes to the worker that holds its parent", async () => {
  const workers = execsOf(await run(chain(20, unique()))).map(({ worker }) => worker);
  // A worker that the machine holds up for a moment loses its step to the other.
  expect(workers.filter((worker, at) => at > 0 && worker !== workers[at - 1]).length).toBeLessThan(5);
});

test("a step does not wait for that worker while it is busy", async () => {
  const parent = `echo ${unique()} | wc -c >/size`;
  const holder = await occupy(parent);
  const job = await run(shell(parent, "cat /size"));
  expect(leafOf(job.result)).toBe("37\n");
  expect(execsOf(job).at(-1).worker).not.toBe(holder.worker);
  expect((await farm.job(holder.id)).status).toBe("RUNNING");
});

test("waiting steps start in the order of their jobs' priorities, and a shared one has the highest", async () => {
  const [freed] = [await occupy(), await occupy()];
  const [low, normal, high, raised] = [1, 2, 3, 4].map(() => stop({ open: true }));
  for (const [{ command }, priority] of [
    [raised, -100],
    [low, -5],
    [normal, 0],
    [high, 5],
    [raised, 100],
  ]) {
    const id = await submit(farm, shell(command), { priority });
    await until(async () => execsOf(await farm.job(id)).length === 1);
  }
  // Each ticket first waits for the worker that has the image, and the raised one is queued anew after its job is listed.
  const sharedOrders = async (redis) => {
    const [queue] = await redis.keys("windrow:queue:exec-*:prioritized");
    return queue ? (await redis.zrange(queue, 0, -1)).map((id) => Number(id.split("-").at(-1))) : [];
  };
  const wanted = [100, 5, 0, -5].map((priority) => orderOf(priority, 0)).join();
  await until(async () => (await withRedis(farm, sharedOrders)).join() === wanted, "four tickets in the shared queue");
  freed.open();
  await low.reached();
  expect(calls.slice(-4)).toEqual([raised, high, normal, low].map(({ name }) => name));
});

test("a job of 1,000 steps does not starve another's single step", async () => {
  const [many, single] = [stop(), stop({ open: true })];
  const large = await submit(
    farm,
    onImage(branches(Array.from({ length: 1000 }, (_, at) => `${many.command} # ${at}`))),
  );
  await many.reached(2);
  await until(async () => (await farm.metric("windrow_queue_depth")) >= 60);
  const small = await submit(farm, shell(single.command));
  await waiting(farm, single.name, 1, "QUEUED");
  many.open();
  expect((await ended(farm, small)).status).toBe("SUCCEEDED");
  expect(calls.indexOf(single.name) - calls.indexOf(many.name)).toBeLessThan(20);
  await cancel(farm, large);
  await until(async () => (await farm.metric("windrow_queue_depth")) === 0);
});

test("a platform that no worker offers is an error that names those on offer", async () => {
  const rootfs = leafOf((await farm.query(onImage("rootfs", "id"))).data);
  const query = `{ container(platform: "linux/s390x") { withRootfs(directory: "${rootfs}") { ${exec("true")} { stdout } } } }`;
  await expect(stdoutOf(farm, query)).rejects.toThrow(
    /no worker runs the platform linux\/s390x: this farm offers linux/,
  );
});

describe("a chain of 300 execs", () => {
  const name = unique();
  let redis;
  afterAll(() => redis?.stop());

  it("runs", async () => {
    expect(await stdoutOf(farm, chain(300, name))).toBe("300\n");
  }, 600_000);

  it("is a hit with no worker, in as few Redis commands as a chain of 3", async () => {
    [redis] = await Promise.all([addProxiedGateway(farm), ...farm.workers.map((worker) => worker.stop())]);
    const commandsFor = async (length) => {
      redis.sent.length = 0;
      expect(await stdoutOf(farm, chain(length, name), { gateway: 1 })).toBe(`${length}\n`);
      const commands = redis.sent
        .join("")
        .split(/\*\d+\r\n\$\d+\r\n/)
        .slice(1);
      // The job queue and the evictor poll by themselves, and nobody waits for the batch that notes records' use.
      const isNotice = (text) => /^eval/.test(text) && /\r\n0\r\n\$\d+\r\nwindrow:record:/.test(text);
      return commands.filter((text) => /windrow:(?!queue:|sweep:|holds:)/.test(text) && !isNotice(text)).length;
    };
    expect([await commandsFor(3), await commandsFor(300)]).toEqual([1, 1]);
  });
});

describe("with slots to spare", () => {
  const roomy = useFarm({ workers: 2, runtime: QUICK_RUNTIME, env: { WINDROW_SLOTS: "4" } });

  test("two branches still go to two workers", async () => {
    let spread = 0;
    for (let round = 0; round < 10; round++) {
      const steps = [stop(), stop()];
      const id = await submit(roomy, onImage(exec(`: ${unique()}`), branches(steps.map(({ command }) => command))));
      await Promise.all(steps.map((step) => step.reached()));
      for (const step of steps) step.open();
      const [, first, second] = execsOf(await ended(roomy, id));
      if (first.worker !== second.worker) spread++;
    }
    // A worker that the machine holds up for a moment loses its step to the other.
    expect(spread).toBeGreaterThan(5);
  });
});

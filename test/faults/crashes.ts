import { Queue } from "bullmq";
import { freePort } from "#local";
import { freeze, killGateway, killWorker, withRedis, workerNamed } from "#devkit";
import { QUEUE_PREFIX } from "../../libs/queue/src/lanes.js";
import { ended, shell, stdoutOf, submit, waiting } from "../farm/queries.js";
import { until } from "../support/farm.js";
import { onBoth, processesWith, wholeAgain, workerOf } from "./rig.js";

export function describeCrashes(farm, stop) {
  let orphan;

  test("a large layer costs no lease", async () => {
    const step = stop({ open: true });
    const write = `${step.command}; head -c 8000000 /dev/urandom >/seed; for n in $(seq 40); do echo $n; cat /seed; done >/large`;
    expect(Number(await stdoutOf(farm, shell(write, "stat -c %s /large")))).toBeGreaterThan(320_000_000);
    expect(step.runs).toBe(1);
  });

  test("a killed worker's step runs on another, and all waiters get that one result", async () => {
    const step = stop();
    const query = shell(`echo begun >>/log; ${step.command} >>/log`, "cat /log");
    const outputs = onBoth((on) => stdoutOf(farm, query, on));
    const replace = await killWorker(farm, await workerOf(farm, step));
    await step.reached(2);
    step.open();
    expect([await outputs, step.runs]).toEqual([Array(2).fill("begun\nrun 2\n"), 2]);
    await replace();
  });

  test("a worker that was frozen past its lease commits nothing, and stops its container", async () => {
    const [finished, running] = [stop(), stop()];
    const queries = [shell(finished.command), shell(running.command)];
    const outputs = onBoth((on) => stdoutOf(farm, queries[on.gateway], on));
    const names = new Set([await workerOf(farm, finished), await workerOf(farm, running)]);
    const stale = processesWith(running.name);
    const thaws = Array.from(names, (name) => freeze(workerNamed(farm, name)));
    try {
      await Promise.all([finished.reached(2), running.reached(2)]);
      // One stale attempt ends first, and is ready to commit as its worker wakes.
      finished.pass();
    } finally {
      for (const thaw of thaws) thaw();
    }
    await until(() => !processesWith(running.name).some((pid) => stale.includes(pid)), "the stale container's end");
    for (const step of [finished, running]) step.open();
    expect([stale.length > 0, await outputs]).toEqual([true, ["run 2\n", "run 2\n"]]);
    expect(await stdoutOf(farm, queries[0])).toBe("run 2\n");
    await wholeAgain(farm);
  });

  test("a flight whose leading gateway is killed goes on, and the command is not started again", async () => {
    const step = stop();
    const cut = stdoutOf(farm, shell(step.command)).catch(() => "cut off");
    await step.reached();
    const output = stdoutOf(farm, shell(step.command), { gateway: 1 });
    await waiting(farm, step.name, 2);
    const replace = await killGateway(farm, farm.gateways[0]);
    await replace();
    step.open();
    expect([await cut, await output, step.runs]).toEqual(["cut off", "run 1\n", 1]);
  });

  test("when gateway and worker die together, the lock ends with its lease and the step runs for the next request", async () => {
    const step = stop();
    const cut = stdoutOf(farm, shell(step.command)).catch(() => "cut off");
    const name = await workerOf(farm, step);
    const [request] = (await farm.api("{ jobs(first: 1) { nodes { id } } }")).jobs.nodes;
    orphan = request.id;
    const mends = await Promise.all([killGateway(farm, farm.gateways[0]), killWorker(farm, name)]);
    const lives = await withRedis(farm, async (redis) =>
      Promise.all((await redis.keys("windrow:lock:*")).map((lock) => redis.pttl(lock))),
    );
    expect(lives.filter((ms) => ms === -1 || ms > 4000)).toEqual([]);
    step.open();
    const [output] = await Promise.all([stdoutOf(farm, shell(step.command)), ...mends.map((mend) => mend())]);
    expect([await cut, output]).toEqual(["cut off", "run 2\n"]);
  });

  test("a step that kills its worker every time fails after three tries, and names those workers", async () => {
    const step = stop();
    const failures = onBoth((on) => stdoutOf(farm, shell(step.command), on).catch(({ message }) => message));
    const lost = [];
    let replace;
    for (const run of [1, 2, 3]) {
      // A worker is replaced only after the next run has begun, since its name is how that run is told from its own.
      lost.push(await workerOf(farm, step, run, lost.slice(-1)));
      [replace] = await Promise.all([killWorker(farm, lost.at(-1)), replace?.()]);
    }
    await replace();
    const cause = `tried 3 times, and its last worker stopped answering (workers lost: ${lost.join(", ")})`;
    expect([await failures, step.runs]).toEqual([Array(2).fill(expect.stringContaining(cause)), 3]);
    step.open();
    expect(await stdoutOf(farm, shell(step.command))).toBe("run 4\n");
    await wholeAgain(farm);
  });

  test("the job of a request whose gateway died has failed by now, and says so", async () => {
    expect(await ended(farm, orphan)).toMatchObject({ status: "FAILED", error: expect.stringContaining("gateway") });
  });

  test("a third request joins a key's new flight, although the old failed job is removed meanwhile", async () => {
    const [first, second] = [stop({ open: true }), stop()];
    const query = shell(`[ "$(${first.command})" != "run 1" ] && ${second.command}`);
    const old = await submit(farm, query);
    expect((await ended(farm, old)).status).toBe("FAILED");
    const renewed = await submit(farm, query);
    await second.reached();
    await withRedis(farm, async (redis) => {
      const queues = (await redis.keys(`${QUEUE_PREFIX}:*:meta`)).map((key) => key.split(":")[2]);
      for (const name of queues) {
        const queue = new Queue(name, { prefix: QUEUE_PREFIX, connection: redis });
        await Promise.all([queue.remove(`job-${old}`), queue.clean(0, 0, "failed"), queue.clean(0, 0, "completed")]);
        await queue.close();
      }
      await redis.del([...(await redis.keys(`*${old}*`)), ...(await redis.keys("windrow:outcome:*"))]);
    });
    const third = stdoutOf(farm, query, { gateway: 1 });
    await waiting(farm, second.name, 2);
    second.open();
    expect([await third, (await ended(farm, renewed)).status, second.runs]).toEqual(["run 1\n", "SUCCEEDED", 1]);
  });

  test("a gateway or a worker that finds no Redis says so, and exits", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const env = { WINDROW_REDIS_URL: `redis://${address}` };
    const starts = [farm.addGateway(env), farm.addWorker("lonely", env)];
    await Promise.all(starts.map((start) => expect(start).rejects.toThrow(`Redis at ${address} does not answer`)));
  });
}

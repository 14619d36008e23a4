import Docker from "dockerode";
import { sh } from "../api/api.js";
import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { web } from "../services/rig.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { onBoth, processesWith } from "./rig.js";

export const DISK_MB = 2048;

/** `engine` gives the daemon that all the workers share, and the disk that has its data. */
export function describeDaemon(farm, stop, engine) {
  const count = async (isFaulty) =>
    (await farm.api("{ workers { fault } }")).workers.filter(({ fault }) => Boolean(fault) === isFaulty).length;

  async function inVolume(script, sharing) {
    const { id } = (await farm.query(`{ cacheVolume(key: "${unique()}") { id } }`)).data.cacheVolume;
    return onImage(`withMountedCache(path: "/v", cache: "${id}", sharing: ${sharing})`, exec(script), "stdout");
  }

  test("a Docker daemon that is slow to stop costs its steps one attempt, and they run again when it is back", async () => {
    const [early, obliging] = [stop(), stop()];
    // Were it sent SIGTERM, it would end as if it had succeeded, and that would be cached.
    const script = `trap 'echo cut short; exit 0' TERM; ${obliging.command} & wait`;
    const queries = [await inVolume(`${early.command} >>/v/log; cat /v/log`, "SHARED"), shell(script)];
    const outputs = onBoth((on) => stdoutOf(farm, queries[on.gateway], on).catch(String));
    await Promise.all([early.reached(), obliging.reached()]);

    // One step ends long before the workers' own containers do, and is offered to each of them.
    const docker = new Docker({ socketPath: await engine().dockerd.beginToStop() });
    const { Id } = (await docker.listContainers()).find(({ Command }) => Command.includes(early.name));
    await docker.getContainer(Id).kill();
    const meanwhile = stdoutOf(farm, shell(`echo meanwhile # ${unique()}`)).catch(String);
    const noticed = until(async () => (await count(true)) === 3, "a fault on each worker");
    await noticed.finally(async () => {
      const restart = await engine().dockerd.stop();
      for (const step of [early, obliging]) step.open();
      await restart();
    });
    expect([...(await outputs), await meanwhile]).toEqual(["run 2\n", "run 2\n", "meanwhile\n"]);
  });

  test("a Docker daemon that is killed has its steps run again, with the services that they use", async () => {
    const [plain, bound, { dag, close }] = [stop(), stop(), await farm.session()];
    const base = dag.container().from(IMAGE);
    const client = sh(base.withServiceBinding("www", web(base)), `${bound.command}; wget -qO- www | wc -l`);
    const outputs = [stdoutOf(farm, shell(plain.command)), client.stdout()].map((output) => output.catch(String));
    await Promise.all([plain.reached(), bound.reached()]);
    const restart = await engine().dockerd.kill();
    for (const step of [plain, bound]) step.open();
    await restart();
    expect(await Promise.all(outputs)).toEqual(["run 2\n", "run 2\n1\n"]);
    await close();
  });

  test("a step that fills Docker's disk fails with that cause, even if it ignores it, and nothing of it is cached", async () => {
    const { disk } = engine();
    const step = stop({ open: true });
    const query = shell(`${step.command}; head -c 24000000 /dev/zero >/large; wc -c </large`);
    await disk.leave(16);
    const failure = await stdoutOf(farm, query).catch(String);
    await disk.resize(DISK_MB);
    expect(failure).toMatch(/disk was full|no space left on device/i);
    expect(await stdoutOf(farm, query)).toMatch(/^run [2-4]\n24000000\n$/);
  });

  test("a worker whose Docker daemon is frozen gives up its step and that step's lock, and kills it on the thaw", async () => {
    const step = stop();
    await Promise.all([
      ...farm.workers.map((worker) => worker.stop()),
      farm.addWorker("impatient", { WINDROW_DOCKER_TIMEOUT: "3s", WINDROW_SLOTS: "1" }),
    ]);
    const output = stdoutOf(farm, await inVolume(`${step.command} >>/v/log; cat /v/log`, "LOCKED")).catch(String);
    await step.reached();
    const stale = processesWith(step.name);
    await farm.addWorker("relief", { WINDROW_RUNTIME: "native" });
    const thaw = engine().dockerd.freeze();
    await step.reached(2).finally(thaw);
    await until(() => !processesWith(step.name).some((pid) => stale.includes(pid)), "the stale container's end");
    step.open();
    expect(await output).toBe("run 2\n");
    await until(async () => (await count(false)) === 2, "the worker's return");
  });
}

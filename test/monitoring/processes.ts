import { exec, execsOf, onImage, shell, stdoutOf, submit } from "../farm/queries.js";
import { workerSettings } from "#settings";
import { unique, until } from "../support/farm.js";
import { detailsOf, linesOf, run } from "./rig.js";

export function describeProcesses({ farm, stop, worker }) {
  const statusOf = async (path, options?) => (await fetch(`http://${worker}${path}`, options)).status;

  test("logs are JSON with the ids of job and step, and without users' text", async () => {
    const word = unique();
    await expect(stdoutOf(farm, onImage(exec(`echo ${word} >&2; false`), "stdout"))).rejects.toThrow("exit code: 1");
    const [{ id }] = (await farm.api("{ jobs(first: 1) { nodes { id } } }")).jobs.nodes;
    const ids = { team: "default", job: id, step: execsOf(await detailsOf(farm, id))[0].id, kind: "exec" };
    const submitted = await run(farm, shell(`echo ${word}`), { name: word });
    const about = (job, processes) =>
      processes.flatMap(linesOf).filter((line) => line.job === job && line.kind !== "pull");
    await until(() => about(id, farm.gateways).length === 3 && about(submitted.id, farm.workers).length > 0);
    expect(about(id, farm.gateways)).toMatchObject([
      { name: "gateway", level: "info", msg: "a job began" },
      { ...ids, outcome: "FAILED", worker: "worker-1" },
      { status: "FAILED" },
    ]);
    expect(about(id, farm.workers)).toMatchObject([{ ...ids, name: "worker", worker: "worker-1", result: "failed" }]);
    const all = [...farm.gateways, ...farm.workers].map((each) => each.output()).join();
    for (const text of [word, farm.token]) expect(all).not.toContain(text);
  });

  describe("a worker's port", () => {
    it("is off by default, and on loopback", () => {
      const settings = workerSettings({ WINDROW_REDIS_URL: farm.redis.url, WINDROW_STORE: farm.store });
      expect([settings.metricsPort, settings.metricsHost]).toEqual([undefined, "127.0.0.1"]);
    });

    it("stops the worker's start if it is taken", () =>
      expect(farm.addWorker("second")).rejects.toThrow(/WINDROW_METRICS_PORT: .*address already in use/));

    it("serves three routes, and is not ready while the worker drains", async () => {
      const routes = ["/healthz", "/readyz?probe", "/metrics", "/other"];
      expect(await Promise.all(routes.map((route) => statusOf(route)))).toEqual([200, 200, 200, 404]);
      expect(await statusOf("/metrics", { method: "POST" })).toBe(405);
      const step = stop();
      await submit(farm, shell(step.command));
      await step.reached();
      const stopped = farm.workers[0].stop();
      await until(async () => (await statusOf("/readyz")) === 503);
      expect(await statusOf("/healthz")).toBe(200);
      step.open();
      await stopped;
    });
  });
}

import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { promisify } from "node:util";
import { parse } from "yaml";
import { redisKey } from "#redis";
import { ended, exec, execsOf, onImage, shell, stdoutOf, submit, waiting } from "../farm/queries.js";
import { unique, until } from "../support/farm.js";
import { deployed } from "./prometheus.js";
import { detailsOf, run } from "./rig.js";

export function describeMetrics(rig, prometheus) {
  const { farm, stop } = rig;
  /** The sum of a metric's series, by the worker's own account. */
  const ofWorker = (...series) => farm.metric.call({ gateways: [{ url: `http://${rig.worker}` }] }, ...series);

  /** How much each of these grows during `work`. */
  async function growth(readings, work) {
    const read = () => Promise.all(Object.values(readings).map((reading) => reading()));
    const before = await read();
    await work();
    const after = await read();
    return Object.fromEntries(Object.keys(readings).map((name, at) => [name, after[at] - before[at]]));
  }
  const counted = (name, labels?) => () => farm.metric(name, labels);

  describe("metrics", () => {
    beforeAll(() => prometheus.sees("sum(up)", 3));

    it("count a flight once that two gateways share, and each who waited for it", async () => {
      const steps = [stop(), stop(), stop()];
      const exec = (name, outcome?) => counted(name, { kind: "exec", ...(outcome && { outcome }) });
      const readings = {
        executed: exec("windrow_steps_total", "executed"),
        shared: exec("windrow_steps_total", "shared"),
        cached: exec("windrow_steps_total", "cached"),
        runs: exec("windrow_step_duration_seconds_count"),
        waits: exec("windrow_queue_wait_seconds_count"),
        seconds: exec("windrow_step_duration_seconds_sum"),
        savedBySharing: exec("windrow_saved_seconds_total", "shared"),
        savedByHits: exec("windrow_saved_seconds_total", "cached"),
      };
      const askAll = (gateways) =>
        Promise.all(
          steps.flatMap(({ command }) => gateways.map((gateway) => stdoutOf(farm, shell(command), { gateway }))),
        );
      const grown = await growth(readings, async () => {
        // A gateway that joins just as a ticket is taken queues a spare one, which would count too.
        const answers = [askAll([0])];
        await prometheus.sees('max(windrow_worker_slots{state="busy"})', 2);
        await until(() => steps.filter(({ runs }) => runs > 0).length === 2);
        answers.push(askAll([1, 1]));
        await prometheus.sees("sum(windrow_flight_waiters)", 9);
        await prometheus.sees("sum(windrow_flights)", 3);
        await prometheus.sees("sum(max by (queue) (windrow_queue_depth))", 1);
        await prometheus.sees('sum(windrow_local_slots{state="busy"})', 2);
        const { queues } = await farm.api("{ queues { name depth } }");
        expect(queues.filter(({ depth }) => depth > 0)).toEqual([
          { name: expect.stringMatching(/^exec-linux/), depth: 1 },
        ]);
        for (const step of steps) step.open();
        await Promise.all(answers);
        await askAll([0, 1]);
      });
      const twice = expect.closeTo(2 * grown.seconds, 6);
      expect(grown).toMatchObject({
        executed: 3,
        shared: 6,
        cached: 6,
        runs: 3,
        waits: 3,
        savedBySharing: twice,
        savedByHits: twice,
      });
      expect(grown.seconds).toBeGreaterThan(0);
      expect([await farm.metric("windrow_flights"), await farm.metric("windrow_flight_waiters")]).toEqual([0, 0]);
    });

    it("count a lost lease and its retry once", async () => {
      const step = stop();
      const readings = { lost: counted("windrow_lost_leases_total"), retries: counted("windrow_step_retries_total") };
      const grown = await growth(readings, async () => {
        const answers = [0, 1].map((gateway) => stdoutOf(farm, shell(step.command), { gateway }));
        await Promise.all([step.reached(), waiting(farm, step.name, 2)]);
        await rig.redis.del(await rig.redis.keys(redisKey("lock", "*")));
        await step.reached(2);
        step.open();
        expect(await Promise.all(answers)).toEqual(["run 2\n", "run 2\n"]);
      });
      expect(grown).toEqual({ lost: 1, retries: 1 });
    });

    it("count a volume's traffic, and the wait for its lock", async () => {
      const volume = await stdoutOf(farm, `{ cacheVolume(key: "${unique()}") { id } }`);
      const using = (script) =>
        onImage(`withMountedCache(path: "/v", cache: "${volume}", sharing: LOCKED)`, exec(script), "stdout");
      const step = stop();
      const ids = [await submit(farm, using(`head -c 300000 /dev/urandom >/v/data; ${step.command}`))];
      await step.reached();
      ids.push(await submit(farm, using("wc -c /v/data")));
      await until(async () => (await rig.redis.keys(redisKey("volume-line", "*"))).length > 0);
      const inLineAt = Date.now();
      await prometheus.sees("sum(windrow_flights)", 2);
      const waitedMs = Date.now() - inLineAt;
      step.open();
      await Promise.all(ids.map((id) => ended(farm, id)));
      expect(await ofWorker("windrow_volume_lock_wait_seconds_count")).toBe(2);
      expect(await ofWorker("windrow_volume_lock_wait_seconds_sum")).toBeGreaterThanOrEqual(waitedMs / 1000);
      expect(await ofWorker("windrow_volume_bytes_total", { direction: "upload" })).toBeGreaterThan(300_000);

      await until(async () => {
        await rig.redis.publish(redisKey("workers", "prune"), "");
        return (await ofWorker("windrow_local_disk_bytes")) === 0;
      });
      await run(farm, using("ls /v"));
      expect(await ofWorker("windrow_volume_bytes_total", { direction: "download" })).toBeGreaterThan(300_000);
    });

    it("take no label from a client's text", async () => {
      const [{ url }, word] = [farm.gateways[0], unique()];
      const paths = [`/${word}`, `/graphql?${word}`, `/blobs/${word}/${word}`];
      await Promise.all(paths.map(async (path) => (await fetch(url + path, { method: "POST" })).text()));
      await run(farm, shell(`echo ${word}`), { name: word, project: word, scope: word });
      const texts = await Promise.all(
        [url, `http://${rig.worker}`].map(async (at) => (await fetch(`${at}/metrics`)).text()),
      );
      expect(texts.join()).not.toContain(word);
      expect(await farm.metric("windrow_http_request_duration_seconds_count", { route: "/graphql", code: "4xx" })).toBe(
        1,
      );
    });

    it("count evictions, after which a log says that it is gone", async () => {
      const query = onImage(exec(`echo ${unique()}; seq 9000`), "exitCode");
      const jobs = [await run(farm, query), await run(farm, query)];
      const grown = await growth({ evicted: counted("windrow_evictions_total") }, () =>
        farm.api("mutation { pruneCache(all: true) { bytes } }"),
      );
      expect(grown.evicted).toBeGreaterThan(0);
      for (const { id } of jobs) {
        const [step] = execsOf(await detailsOf(farm, id));
        const log = farm.api(`{ job(id: "${id}") { step(id: "${step.id}") { log { text } } } }`);
        await expect(log).rejects.toThrow("is no longer kept");
      }
    });

    it("give every query of the Grafana dashboard a value above zero", async () => {
      await prometheus.sees("sum(windrow_evictions_total)", await farm.metric("windrow_evictions_total"));
      await prometheus.sees("sum(windrow_volume_bytes_total)", await ofWorker("windrow_volume_bytes_total"));
      const { panels } = JSON.parse(await readFile(deployed("grafana/windrow.json"), "utf8"));
      const queries = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
      const histories = await Promise.all(queries.map((query) => prometheus.history(query.replace(/\$__\w+/g, "10m"))));
      expect(queries.length).toBeGreaterThan(30);
      expect(queries.filter((_, at) => !histories[at].some((value) => value > 0 && value < Infinity))).toEqual([]);
    });

    it("include all that the alerts and the manual name, and the manual names them all", async () => {
      const served = Object.keys(await prometheus.ask("metadata")).filter((name) => name.startsWith("windrow_"));
      const namedIn = async (path) => {
        const names = (await readFile(deployed(path), "utf8")).match(/\bwindrow_\w+/g);
        return [...new Set(names.map((name) => name.replace(/_(bucket|count|sum)$/, "")))].sort();
      };
      expect(served).toEqual(expect.arrayContaining(await namedIn("prometheus/alerts.yml")));
      expect(served.sort()).toEqual(await namedIn("../docs/monitoring.md"));
      const { rules } = (await prometheus.ask("rules")).groups[0];
      expect(rules.filter(({ health, state }) => health !== "ok" || state === "firing")).toEqual([]);
    });
  });

  test("promtool accepts the scrape config, and passes a test of each alert", async () => {
    const promtool = (...args) => promisify(execFile)("promtool", args, { cwd: deployed("prometheus") });
    await Promise.all([promtool("check", "config", "prometheus.yml"), promtool("test", "rules", "alerts.test.yml")]);
    const read = async (name) => parse(await readFile(deployed(`prometheus/${name}`), "utf8"));
    const fired = (await read("alerts.test.yml")).tests
      .flatMap((each) => each.alert_rule_test)
      .filter((each) => each.exp_alerts.length > 0);
    expect(fired.map(({ alertname }) => alertname)).toEqual(
      (await read("alerts.yml")).groups[0].rules.map(({ alert }) => alert),
    );
  });
}

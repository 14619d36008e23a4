import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { spawn } from "node:child_process";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse, stringify } from "yaml";
import { superviseChild } from "#local";
import { until } from "../support/farm.js";

export const deployed = (path) => fileURLToPath(new URL(`../../deploy/${path}`, import.meta.url));

/** A real Prometheus with the deployed configuration, but for the addresses and the pace. */
export function usePrometheus({ farm, worker }) {
  let [folder, child, log] = [undefined, undefined, ""];
  const startedAt = Date.now();

  beforeAll(async () => {
    folder = await mkdtemp(join(tmpdir(), "windrow-prometheus-"));
    const config = parse(await readFile(deployed("prometheus/prometheus.yml"), "utf8"));
    const targets = { gateway: farm.gateways.map(({ url }) => new URL(url).host), worker: [worker] };
    config.global = { scrape_interval: "500ms", evaluation_interval: "1s" };
    config.rule_files = config.rule_files.map((name) => deployed(`prometheus/${name}`));
    config.scrape_configs = config.scrape_configs.map(({ dns_sd_configs: [{ names }], ...job }) => ({
      ...job,
      static_configs: [{ targets: targets[names[0]] }],
    }));
    await writeFile(join(folder, "config.yml"), stringify(config));
    const args = ["--config.file=config.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"];
    const spawned = spawn("prometheus", args, { cwd: folder, stdio: ["ignore", "ignore", "pipe"], detached: true });
    spawned.stderr.setEncoding("utf8").on("data", (text) => (log += text));
    child = await superviseChild(spawned);
  });

  afterAll(async () => {
    await child?.stop();
    await rm(folder, { recursive: true, force: true });
  });

  async function ask(route, parameters = {}) {
    await until(() => log.includes("Server is ready"), `Prometheus's start: ${log}`);
    const [, address] = /msg="Listening on" address=(\S+)/.exec(log);
    const answer = await (await fetch(`http://${address}/api/v1/${route}?${new URLSearchParams(parameters)}`)).json();
    if (answer.status !== "success") throw new Error(`${parameters.query}: ${answer.error}`);
    return answer.data;
  }

  /** Every value that a query has had since the start. */
  async function history(query) {
    const range = { start: startedAt / 1000, end: Date.now() / 1000 + 0.25, step: 0.25 };
    const { result } = await ask("query_range", { query, ...range });
    return result.flatMap(({ values }) => values.map(([, value]) => Number(value)));
  }

  const value = async (query) => Number((await ask("query", { query })).result[0]?.value[1]);
  const sees = (query, wanted) => until(async () => (await value(query)) === wanted, `${query} is ${wanted}`);
  return { ask, history, value, sees };
}

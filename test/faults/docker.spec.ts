import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FaultyDockerd } from "#devkit";
import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { unique } from "../support/farm.js";
import { useFaultyProxy } from "../support/faulty-proxy.js";
import { useS3 } from "../support/s3.js";
import { describeLimits } from "./limits.js";
import { newFarm, onBoth } from "./rig.js";
import { describeStore } from "./store.js";

const s3 = useS3();
const store = useFaultyProxy(() => s3.endpoint);
const { stop } = useTurnstile();
const farm = newFarm("docker", { WINDROW_STORE_TIMEOUT: "3s" });
let folder, dockerd;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "windrow-faults-"));
  dockerd = await FaultyDockerd.start(folder);
  Object.assign(farm.options.env, s3.env("faults", store.url), { DOCKER_HOST: dockerd.host });
  await farm.start();
}, 300_000);
afterAll(async () => {
  await farm.stop();
  await dockerd.stop();
  await rm(folder, { recursive: true, force: true });
});

describeStore(farm, stop, store);

test.each(["stop", "kill"])("a Docker daemon that restarts after a %s has its steps run again", async (how) => {
  const [plain, obliging] = [stop(), stop()];
  // Were it sent SIGTERM, it would end as if it had succeeded, and that would be cached.
  const script = `trap 'echo cut short; exit 0' TERM; ${obliging.command} & wait`;
  const volume = (await farm.query(`{ cacheVolume(key: "${unique()}") { id } }`)).data.cacheVolume.id;
  const mounted = `withMountedCache(path: "/v", cache: "${volume}")`;
  const queries = [onImage(mounted, exec(`${plain.command} >>/v/log; cat /v/log`), "stdout"), shell(script)];
  const outputs = onBoth((on) => stdoutOf(farm, queries[on.gateway], on).catch(String));
  await Promise.all([plain.reached(), obliging.reached()]);

  const restart = await dockerd[how]();
  const meanwhile = stdoutOf(farm, shell(`echo meanwhile # ${unique()}`)).catch(String);
  for (const step of [plain, obliging]) step.open();
  await restart();
  expect([...(await outputs), await meanwhile]).toEqual(["run 2\n", "run 2\n", "meanwhile\n"]);
});

describeLimits(farm, stop);

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FaultyDockerd, mountSmallDisk } from "#devkit";
import { useTurnstile } from "../farm/turnstile.js";
import { useFaultyProxy } from "../support/faulty-proxy.js";
import { useS3 } from "../support/s3.js";
import { describeDaemon, DISK_MB } from "./daemon.js";
import { describeLimits } from "./limits.js";
import { newFarm } from "./rig.js";
import { describeStore } from "./store.js";

const s3 = useS3();
const store = useFaultyProxy(() => s3.endpoint);
const { stop } = useTurnstile();
const farm = newFarm("docker", { WINDROW_STORE_TIMEOUT: "3s" });
let folder, disk, dockerd;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "windrow-faults-"));
  disk = await mountSmallDisk(folder, DISK_MB);
  dockerd = await FaultyDockerd.start(folder);
  Object.assign(farm.options.env, s3.env("faults", store.url), { DOCKER_HOST: dockerd.host });
  await farm.start();
}, 300_000);
afterAll(async () => {
  await farm.stop();
  await dockerd.stop();
  await disk.remove();
  await rm(folder, { recursive: true, force: true });
});

describeStore(farm, stop, store);

describeLimits(farm, stop);
describeDaemon(farm, stop, () => ({ dockerd, disk }));

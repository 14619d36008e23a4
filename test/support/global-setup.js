import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { busyboxImage, pushImage, startRegistry } from "#devkit";
import { canStartDockerd, findDockerEngine, findProgram, startDockerd } from "#local";
import { useMemoryDisk } from "./memory-disk.js";

/** Gives every spec DOCKER_HOST, WINDROW_TEST_REGISTRY and WINDROW_TEST_IMAGE. It runs from the compiled libraries. */
export default async function setUp() {
  const removeDisk = useMemoryDisk();
  const dataDir = await mkdtemp(join(tmpdir(), "windrow-test-"));
  const daemons = [];
  globalThis.tearDownWindrow = async () => {
    await Promise.all(daemons.map((daemon) => daemon.stop()));
    await rm(dataDir, { recursive: true, force: true });
    removeDisk();
  };

  // A developer's own farm and login must not leak into the farms that the specs start, nor be overwritten by them.
  for (const name of Object.keys(process.env)) if (name.startsWith("WINDROW_")) delete process.env[name];
  process.env.WINDROW_ENV_FILE = "/dev/null";
  process.env.XDG_CONFIG_HOME = join(dataDir, "config");
  process.env.DOCKER_CONFIG = join(dataDir, "docker-config");
  delete process.env.SSH_AUTH_SOCK;

  const outcomes = await Promise.allSettled([provideDocker(dataDir, daemons), provideImage(dataDir, daemons)]);
  const failure = outcomes.find(({ status }) => status === "rejected");
  if (failure) {
    await globalThis.tearDownWindrow();
    throw failure.reason;
  }
}

async function provideDocker(dataDir, daemons) {
  if (canStartDockerd() && findProgram("dockerd")) {
    const dockerd = await startDockerd({ dataDir });
    daemons.push(dockerd);
    process.env.DOCKER_HOST = dockerd.host;
    return;
  }
  const host = await findDockerEngine();
  if (!host) throw new Error("The tests need a Docker Engine. Start one, set DOCKER_HOST, or run them as root.");
  process.env.DOCKER_HOST = host;
}

async function provideImage(dataDir, daemons) {
  const registry = await startRegistry({ dataDir });
  daemons.push(registry);
  process.env.WINDROW_TEST_REGISTRY = registry.host;
  process.env.WINDROW_TEST_IMAGE = `${registry.host}/busybox:latest`;
  await pushImage(process.env.WINDROW_TEST_IMAGE, await busyboxImage());
}

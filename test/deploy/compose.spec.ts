import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import Docker from "dockerode";
import { findProgram } from "#local";
import { sdkCommand, WINDROW } from "../support/cli-process.js";
import { unique, until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { copySources, succeed } from "./checkout.js";
import { manifest } from "./manifests.js";
import { startNpmMirror } from "./npm-mirror.js";
import { nodeStandIn, prometheusStandIn, redisStandIn } from "./stand-ins.js";

const docker = new Docker();
const name = `windrow-${unique().slice(0, 8)}`;
const token = unique();
const images = { NODE_IMAGE: `${name}-node`, REDIS_IMAGE: `${name}-redis`, PROMETHEUS_IMAGE: `${name}-prometheus` };
const filters = { label: [`com.docker.compose.project=${name}`] };

afterAll(async () => {
  if (!mirror) return;
  mirror.stop();
  await compose("down", "--volumes", "--timeout", "30");
}, 300_000);

const folderWith = scratchFolders();
const checkout = folderWith();
let mirror;

function compose(...args) {
  // The Engine's own builder, since the client on PATH may be too new to drive this Engine's BuildKit.
  const env = { COMPOSE_DOCKER_CLI_BUILD: "0", COMPOSE_HTTP_TIMEOUT: "600" };
  return succeed(["docker-compose", "--project-name", name, ...args], { cwd: checkout, env });
}

async function containersOf(service) {
  const all = await docker.listContainers({ all: true, filters });
  return all.filter(({ Labels }) => !service || Labels["com.docker.compose.service"] === service);
}

async function urlOf(service) {
  const [{ Ports }] = await containersOf(service);
  const { IP, PublicPort } = Ports.find((port) => port.PublicPort);
  expect(IP).toBe("127.0.0.1");
  return `http://${IP}:${PublicPort}`;
}

async function windrow(...args) {
  const env = { WINDROW_URL: await urlOf("gateway"), WINDROW_TOKEN: token, XDG_CACHE_HOME: folderWith() };
  return succeed([WINDROW, ...args], { env });
}

async function bringUp() {
  await compose("up", "--detach", "--scale", "worker=3");
  const deadline = Date.now() + 300_000;
  for (let states = []; states.join() !== Array(6).fill("healthy").join();) {
    if (Date.now() > deadline || states.includes("restarting")) throw new Error(await compose("logs", "--tail", "20"));
    await delay(250);
    states = (await containersOf()).map(({ Status, State }) => (Status.includes("(healthy)") ? "healthy" : State));
  }
}

async function evaluate(query) {
  const answer = await fetch(`${await urlOf("prometheus")}/api/v1/query?${new URLSearchParams({ query })}`);
  return (await answer.json()).data.result.map(({ value }) => Number(value[1]));
}

beforeAll(() => copySources(checkout));

test.each(["WINDROW_TOKEN", "REDIS_PASSWORD"])("%s has no default", async (variable) => {
  const other = variable === "WINDROW_TOKEN" ? "REDIS_PASSWORD" : "WINDROW_TOKEN";
  writeFileSync(join(checkout, ".env"), `${readFileSync(join(checkout, ".env.example"), "utf8")}${other}=given\n`);
  await expect(compose("config")).rejects.toThrow(/Missing mandatory value.*set it in \.env/);
});

describe("the stack", () => {
  beforeAll(async () => {
    // Containers reach this machine at the address of the Engine's bridge.
    const { IPAM } = await docker.getNetwork("bridge").inspect();
    mirror = await startNpmMirror(IPAM.Config[0].Gateway);
    const settings = {
      ...images,
      WINDROW_TOKEN: token,
      REDIS_PASSWORD: unique(),
      NPM_REGISTRY: mirror.url,
      DOCKER_SOCKET: process.env.DOCKER_HOST.replace("unix://", ""),
      GATEWAY_ADDRESS: "127.0.0.1:",
      PROMETHEUS_ADDRESS: "127.0.0.1:",
      HEALTH_INTERVAL: "2s",
      WINDROW_SLOTS: "1",
      WINDROW_LEASE_MS: "60000",
    };
    writeFileSync(
      join(checkout, ".env"),
      Object.entries(settings)
        .map((pair) => `${pair.join("=")}\n`)
        .join(""),
    );
    await Promise.all([
      nodeStandIn(docker, images.NODE_IMAGE, folderWith()),
      redisStandIn(docker, images.REDIS_IMAGE, folderWith()),
      prometheusStandIn(docker, images.PROMETHEUS_IMAGE, folderWith()),
    ]);
    await bringUp();
  }, 1_200_000);

  test("it runs a pipeline", async () => {
    const root = folderWith();
    copyFileSync(findProgram("busybox"), join(root, "busybox"));
    const pipeline = (dag, root, word) =>
      dag.container().withRootfs(dag.host().directory(root)).withExec(["/busybox", "echo", word]).stdout();
    const word = unique();
    expect(JSON.parse(await windrow("run", "--", ...sdkCommand(pipeline, root, word)))).toBe(`${word}\n`);
  });

  test("each worker has a name of its own and the settings of .env, and no admin token", async () => {
    const workers = JSON.parse(await windrow("workers", "--json"));
    expect(workers.map(({ name, slots }) => `${name} ${slots}`).sort()).toEqual([
      "worker-1 1",
      "worker-2 1",
      "worker-3 1",
    ]);
    const [{ Id }] = await containersOf("worker");
    expect((await docker.getContainer(Id).inspect()).Config.Env.join()).not.toContain(token);
  });

  test("Prometheus scrapes them all, and answers the query on which Kubernetes scales", async () => {
    await until(async () => (await evaluate('count(up{job=~"windrow-.*"} == 1)'))[0] === 4);
    const [{ metadata }] = manifest("ScaledObject", "worker").spec.triggers;
    expect(await evaluate(metadata.query)).toEqual([expect.any(Number)]);
  });

  test("the image also runs the native runtime, as Kubernetes has it do, and the doctor passes its Redis", async () => {
    const [{ Id, Image, HostConfig }] = await containersOf("worker");
    const { Env } = (await docker.getContainer(Id).inspect()).Config;
    // Docker's `Privileged` does not start where the Engine lacks a capability, so this asks for its parts.
    const container = await docker.createContainer({
      Image,
      User: "0:0",
      Tty: true,
      Env: [...Env, "WINDROW_RUNTIME=native", "WINDROW_DATA_DIR=/data"],
      Volumes: { "/data": {} },
      Entrypoint: ["tini", "--", "sh", "-c"],
      Cmd: [
        'for m in /sys /sys/fs/cgroup/*/; do mount -o remount,bind,rw "$m"; done 2>/dev/null; windrow doctor worker --json',
      ],
      HostConfig: {
        NetworkMode: HostConfig.NetworkMode,
        CapAdd: ["SYS_ADMIN", "NET_ADMIN", "SYS_PTRACE", "DAC_READ_SEARCH"],
        SecurityOpt: ["seccomp=unconfined", "apparmor=unconfined"],
        MaskedPaths: [],
        ReadonlyPaths: [],
      },
    });
    try {
      await container.start();
      await container.wait();
      const { findings } = JSON.parse(
        await container.logs({ stdout: true }).then((it) => (Buffer.isBuffer(it) ? it : JSON.stringify(it))),
      );
      const others = findings.filter(({ part }) => part !== "disk");
      expect(others.filter(({ status }) => status !== "ok")).toEqual([]);
      expect(others).toMatchObject(
        ["settings", "redis", "store", "runtime", "programs"].map((part) => ({ part, status: "ok" })),
      );
    } finally {
      await container.remove({ force: true, v: true });
    }
  });

  test("a worker that is stopped drains and exits with 0, and its replacement takes over its folder", async () => {
    const [{ Id }] = await containersOf("worker");
    const container = docker.getContainer(Id);
    await container.stop();
    expect((await container.inspect()).State.ExitCode).toBe(0);
    await container.remove({ v: true });
    await bringUp();
    const workers = JSON.parse(await windrow("workers", "--json"));
    expect(workers.map(({ name }) => name).sort()).toEqual(["worker-1", "worker-2", "worker-3"]);
  }, 400_000);
});

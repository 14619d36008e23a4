import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import Docker from "dockerode";
import { Redis } from "ioredis";
import { claimFolder } from "./claim.js";
import { dockerAnswers } from "./docker-engine.js";
import { canStartDockerd, startDockerd } from "./dockerd.js";
import { keepRunning } from "./keep-running.js";
import { poll } from "./poll.js";
import { identify } from "./process-identity.js";
import { requireProgram } from "./programs.js";
import { startRedis } from "./redis.js";

const run = promisify(execFile);
let dataDir;
const stops = [];
const started = (child) => (stops.push(() => child.stop()), child);

beforeEach(() => (dataDir = mkdtempSync(join(tmpdir(), "windrow-local-"))));
afterEach(async () => {
  for (const stop of stops.splice(0).reverse()) await stop();
  rmSync(dataDir, { recursive: true });
});

/** Runs a script that has the compiled library as `local`, and returns the first thing that it sends. */
async function inOwnProcess(script) {
  const source = `import * as local from "#local"; const dataDir = process.argv[1]; ${script}; setInterval(() => {}, 1e6)`;
  const owner = spawn(process.execPath, ["--input-type=module", "-e", source, dataDir], {
    stdio: ["ignore", "inherit", "inherit", "ipc"],
  });
  const exited = once(owner, "exit");
  const kill = () => (owner.kill("SIGKILL"), exited);
  stops.push(kill);
  const [message] = await once(owner, "message");
  return { pid: owner.pid, message, kill };
}

async function ask(url, ...command) {
  const client = new Redis(url, { lazyConnect: true, enableReadyCheck: false }).on("error", () => {});
  try {
    return await client.call(...command);
  } finally {
    client.disconnect();
  }
}

describe("a claim", () => {
  test("is refused while its owner lives, and afterwards ends what the owner left", async () => {
    const owner = await inOwnProcess(`
      const { ledger } = await local.claimFolder(dataDir);
      const { pid } = (await import("node:child_process")).spawn("sleep", ["600"]);
      ledger.add(pid);
      process.send(pid)`);
    await expect(claimFolder(dataDir)).rejects.toThrow(`${dataDir} is in use by process ${owner.pid}`);

    await owner.kill();
    expect(identify(owner.message)).toBeDefined();
    const claim = await claimFolder(dataDir);
    expect(identify(owner.message)).toBeUndefined();
    await claim.release();
  });
});

describe("a private Redis", () => {
  test("wants its password, which is not on its command line", async () => {
    const { url, port, pid } = started(await startRedis({ dataDir }));
    expect(await ask(url, "PING")).toBe("PONG");
    await expect(ask(`redis://127.0.0.1:${port}`, "GET", "key")).rejects.toThrow(/NOAUTH/);
    expect(readFileSync(`/proc/${pid}/cmdline`, "utf8")).not.toContain(new URL(url).password);
  });

  test("comes back from a crash at the same URL, with its data", async () => {
    const reports = [];
    const redis = started(
      await keepRunning("Redis", (first) => startRedis({ dataDir, port: first?.port }), {
        signal: new AbortController().signal,
        report: (line) => reports.push(line),
      }),
    ).first;
    await ask(redis.url, "SET", "key", "kept");
    process.kill(redis.pid, "SIGKILL");
    await redis.exited;
    expect(await ask(redis.url, "GET", "key")).toBe("kept");
    expect(reports).toEqual(["Redis was ended by SIGKILL. Starting it again in 0.25 s."]);
  });

  test("says why it cannot start", async () => {
    const { port } = started(await startRedis({ dataDir }));
    await expect(startRedis({ dataDir: join(dataDir, "other"), port })).rejects.toThrow(/Address already in use/);
  });
});

test("a missing program's error names its package", () => {
  const { PATH } = process.env;
  process.env.PATH = dataDir;
  try {
    expect(() => requireProgram("busybox")).toThrow("sudo apt-get install busybox-static");
  } finally {
    process.env.PATH = PATH;
  }
});

describe("a private dockerd", () => {
  if (!canStartDockerd()) {
    test("is refused without root", () => expect(startDockerd({ dataDir })).rejects.toThrow(/needs Linux and root/));
    return;
  }

  async function runContainer(host) {
    const docker = new Docker({ socketPath: host.slice("unix://".length) });
    const Image = process.env.WINDROW_TEST_IMAGE;
    await once((await docker.pull(Image)).resume(), "end");
    const container = await docker.createContainer({ Image, Cmd: ["sleep", "600"], StopSignal: "SIGKILL" });
    await container.start();
    const { State, NetworkSettings } = await container.inspect();
    return { pid: State.Pid, gateway: NetworkSettings.Gateway };
  }

  /** The lines that mention a daemon among the machine's interfaces, firewall rules and mounts. */
  async function tracesOf(host, folder) {
    const lists = await Promise.all([
      run("ip", ["link"]),
      run("iptables", ["-w", "-S"]),
      run("iptables", ["-w", "-S", "-t", "nat"]),
    ]);
    const lines = [...lists.map(({ stdout }) => stdout), readFileSync("/proc/self/mounts", "utf8")]
      .join("")
      .split("\n");
    return lines.filter((line) => line.includes(host.split("/").at(-2)) || line.includes(folder));
  }

  test("runs beside another, under a long path, and leaves nothing behind", async () => {
    const folders = ["a", "b"].map((letter) => join(dataDir, letter.repeat(150)));
    const daemons = await Promise.all(folders.map((folder) => startDockerd({ dataDir: folder }).then(started)));
    const [one, other] = await Promise.all(daemons.map(({ host }) => runContainer(host)));
    expect(one.gateway).not.toBe(other.gateway);
    expect(await tracesOf(daemons[0].host, folders[0])).not.toEqual([]);

    await daemons[0].stop();
    expect(await tracesOf(daemons[0].host, folders[0])).toEqual([]);
    expect(await dockerAnswers(daemons[0].host)).toBe(false);
    expect(identify(one.pid)).toBeUndefined();
    expect(identify(other.pid)).toBeDefined();
  });

  test("starts again after it and its owner were killed, and ends the containers that they left", async () => {
    const owner = await inOwnProcess(
      "const { host, pid } = await local.startDockerd({ dataDir }); process.send({ host, pid })",
    );
    const container = await runContainer(owner.message.host);
    process.kill(owner.message.pid, "SIGKILL");
    await owner.kill();

    const { host, stop } = started(await startDockerd({ dataDir }));
    expect(await poll(() => identify(container.pid) === undefined, 10_000)).toBe(true);
    await runContainer(host);
    await stop();
    expect(await tracesOf(host, dataDir)).toEqual([]);
  });
});

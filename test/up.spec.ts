import { execFile, execFileSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { startUp } from "#devkit";
import { freePort, mainOf, poll, startRedis, tlsNamesOf } from "#local";
import { loadLogin } from "#settings";
import { certificate } from "./access/certificates.js";
import { QUICK_RUNTIME } from "./support/farm.js";

let folder;
const running = [];
beforeEach(() => (folder = mkdtempSync(join(tmpdir(), "windrow-up-"))));
afterEach(async () => {
  for (const server of running.splice(0).reverse()) await server.stop();
  rmSync(folder, { recursive: true });
});

async function up({ workers = 1, ...env } = {}) {
  const config = { XDG_CONFIG_HOME: join(folder, "config") };
  const farm = await startUp(["--workers", `${workers}`, "--data-dir", join(folder, "data")], { ...config, ...env });
  running.push(farm);
  return { ...farm, login: loadLogin(config) };
}

function post(url, token, query) {
  const headers = { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) };
  return fetch(url, { method: "POST", headers, body: JSON.stringify({ query }) });
}

/** A step whose output differs every time that it really runs. */
async function randomOutput({ url, token }, label = "first") {
  const exec = `withExec(args: ["sh", "-c", "cat /proc/sys/kernel/random/uuid", "${label}"]) { stdout }`;
  const query = `{ container { from(address: "${process.env.WINDROW_TEST_IMAGE}") { ${exec} } } }`;
  const { data, errors } = await (await post(`${url}/query`, token, query)).json();
  expect(errors).toBeUndefined();
  return data.container.from.withExec.stdout;
}

function childrenOf({ pid }) {
  const pids = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
  return pids.map((child) => ({ pid: Number(child), command: readFileSync(`/proc/${child}/cmdline`, "utf8") }));
}

function isRunning({ pid }) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`).length > 0;
  } catch {
    return false;
  }
}

test("it starts a farm on loopback that wants the saved token, and SIGTERM stops all of it", async () => {
  // Below the ports that the kernel hands out, so that no other spec can take them.
  const metricsPort = randomInt(20_000, 30_000);
  const farm = await up({ workers: 2, WINDROW_METRICS_PORT: `${metricsPort}` });
  for (const port of [metricsPort, metricsPort + 1]) {
    expect((await fetch(`http://127.0.0.1:${port}/healthz`)).status).toBe(200);
  }
  const children = childrenOf(farm);
  expect(children).toHaveLength(4);
  expect(farm.login.url).toBe(farm.url);
  const tokenFile = join(folder, "data", "token");
  expect(farm.log()).toContain(`The dashboard asks for the token, which is in ${tokenFile}`);
  expect(readFileSync(tokenFile, "utf8").trim()).toBe(farm.login.token);
  expect(readdirSync(join(folder, "data"))).toEqual(expect.arrayContaining(["redis", "store", "worker-1", "worker-2"]));

  const sockets = execFileSync("ss", ["-Htlnp"], { encoding: "utf8" }).split("\n");
  const ours = sockets.filter((line) => children.some(({ pid }) => line.includes(`pid=${pid},`)));
  expect(new Set(ours.map((line) => line.split(/\s+/)[3].replace(/:\d+$/, "")))).toEqual(new Set(["127.0.0.1"]));

  for (const path of ["/query", "/graphql"]) {
    const statusWith = async (token) => (await post(farm.url + path, token, "{ __typename }")).status;
    expect(await Promise.all([undefined, "wrong", farm.login.token].map(statusWith))).toEqual([401, 401, 200]);
  }
  await expect(up()).rejects.toThrow(`is in use by process ${farm.pid}`);

  await farm.stop();
  expect(await farm.exited).toBe("exited with status 0");
  expect(children.filter(isRunning)).toEqual([]);
});

test("results and the token outlast a restart, and a kill", async () => {
  const first = await up();
  const output = await randomOutput(first.login);
  await first.stop();

  const second = await up();
  expect(second.login.token).toBe(first.login.token);
  expect(await randomOutput(second.login)).toBe(output);
  const orphans = childrenOf(second);
  process.kill(second.pid, "SIGKILL");
  await second.exited;

  const third = await up();
  expect(orphans.filter(isRunning)).toEqual([]);
  expect(await randomOutput(third.login)).toBe(output);
  expect(await randomOutput(third.login, "second")).not.toBe(output);
});

test("a gateway and a worker that crash are started again", async () => {
  const farm = await up({ WINDROW_RUNTIME: QUICK_RUNTIME });
  const apps = childrenOf(farm).filter(({ command }) => command.includes("main.js"));
  for (const { pid } of apps) process.kill(pid, "SIGKILL");
  await poll(() => !apps.some(isRunning), 60_000);

  const isReady = () =>
    fetch(`${farm.url}/readyz`).then(
      ({ ok }) => ok,
      () => false,
    );
  expect(await poll(isReady, 60_000)).toBe(true);
  expect(await randomOutput(farm.login)).toMatch(/^[\da-f-]{36}\n$/);
  expect(farm.log()).toContain("worker-1 was ended by SIGKILL");
});

test("it takes the Redis and the token that it is given", async () => {
  const redis = await startRedis({ dataDir: folder });
  running.push(redis);
  const farm = await up({ WINDROW_REDIS_URL: redis.url, WINDROW_TOKEN: "given", WINDROW_RUNTIME: QUICK_RUNTIME });
  expect(await randomOutput({ url: farm.url, token: "given" })).toMatch(/^[\da-f-]{36}\n$/);
  expect(farm.login).toBeUndefined();
  expect(existsSync(join(folder, "data", "redis"))).toBe(false);
});

test("with a certificate that names no address, its saved login works, and its worker reaches a session", async () => {
  const authority = certificate(folder, "authority");
  const { cert, key } = certificate(folder, "server", authority);
  const tls = { WINDROW_TLS_CERT: cert, WINDROW_TLS_KEY: key, WINDROW_TLS_CA: authority.cert };
  const farm = await up({ ...tls, WINDROW_RUNTIME: QUICK_RUNTIME });
  expect(farm.login).toMatchObject({ url: expect.stringMatching(/^https:\/\/localhost:\d+$/), ca: authority.cert });

  const exec = 'withExec(args: ["echo", "linked"], experimentalPrivilegedNesting: true) { stdout }';
  const query = `{ container { from(address: "${process.env.WINDROW_TEST_IMAGE}") { ${exec} } } }`;
  const env = { XDG_CONFIG_HOME: join(folder, "config"), XDG_CACHE_HOME: folder, WINDROW_URL: farm.url };
  const { stdout } = await promisify(execFile)(process.execPath, [mainOf("cli"), "query", query], { env, cwd: folder });
  expect(JSON.parse(stdout).container.from.withExec.stdout).toBe("linked\n");
});

test("it dials its gateway by an address or a name that the certificate has, or asks for one", () => {
  const authority = certificate(folder, "authority");
  const namesFor = (names, given?) =>
    tlsNamesOf(certificate(folder, "server", authority, names).cert, "0.0.0.0", given);
  expect(namesFor("DNS:*.example,DNS:farm.example,IP:127.0.0.1")).toEqual({ expected: "farm.example" });
  expect(namesFor("DNS:farm.example,DNS:localhost").hostname).toBe("localhost");
  expect(namesFor("DNS:*.farm.example", "a.farm.example").hostname).toBe("a.farm.example");
  expect(namesFor("IP:192.0.2.1").hostname).toBe("server");
  expect(() => namesFor("DNS:*.farm.example")).toThrow("WINDROW_TLS_NAME: is needed");
  expect(() => namesFor("DNS:farm.example", "other.example")).toThrow("WINDROW_TLS_NAME: other.example is not");
});

test("it names a Redis or a Docker Engine that is absent", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  await expect(up({ WINDROW_REDIS_URL: `redis://${address}` })).rejects.toThrow(
    new RegExp(`exited with status 1:.*Redis.*${address}`, "s"),
  );
  const host = `unix://${folder}/absent.sock`;
  await expect(up({ DOCKER_HOST: host })).rejects.toThrow(`no Docker Engine answers at ${host}`);
});

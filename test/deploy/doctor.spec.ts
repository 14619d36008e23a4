import { readdirSync } from "node:fs";
import { join } from "node:path";
import { freePort, startRedis } from "#local";
import { FarmRedis } from "#redis";
import { launch, WINDROW } from "../support/cli-process.js";
import { scratchFolders } from "../support/folders.js";
import { useS3 } from "../support/s3.js";

const folderWith = scratchFolders();
const s3 = useS3();

function windrow(args, env = {}, files = {}) {
  const options = { cwd: folderWith(files), env: { WINDROW_ENV_FILE: undefined, ...env } };
  return launch([process.execPath, WINDROW, ...args], options).ended;
}

/** The findings that are not in order. The free space is the machine's affair. */
async function complaints(args, env) {
  const { status, stdout } = await windrow(["doctor", "--json", ...args], env);
  const { findings } = JSON.parse(stdout);
  const faults = findings.filter((each) => each.status !== "ok" && !/^Free some/.test(each.remedy));
  return [status, ...faults.map(({ status, part, message, remedy }) => `${status} ${part}: ${message} => ${remedy}`)];
}

const SMALL = { WINDROW_CACHE_SIZE: "1MB", WINDROW_WORKER_DISK: "1MB" };

test("the doctor passes a machine that can run `up`, and leaves nothing behind", async () => {
  const folder = folderWith();
  const { status, stdout } = await windrow(["doctor", "--data-dir", join(folder, "data")], SMALL);
  expect(stdout).toMatch(/^ok +settings .*\nok +redis .*\nok +store .*\nok +runtime +docker.*\n\w+ +disk .*free/);
  expect([status, readdirSync(folder)]).toEqual([0, []]);
});

test("it finds every fault at once, each with its remedy", async () => {
  const folder = folderWith({ file: "" });
  const server = await startRedis({ dataDir: folder });
  try {
    const redis = await FarmRedis.open(server.url);
    await redis.config("SET", "maxmemory-policy", "allkeys-lru", "appendonly", "no").finally(() => redis.disconnect());
    const env = {
      WINDROW_REDIS_URL: server.url,
      WINDROW_STORE: join(folder, "file", "store"),
      WINDROW_DATA_DIR: folder,
      WINDROW_WORKER_DISK: "9000TB",
      DOCKER_HOST: `unix://${folder}/absent.sock`,
      PATH: folder,
    };
    expect(await complaints(["worker"], env)).toEqual([
      1,
      ...[
        /^failed redis: .*allkeys-lru.* => .*maxmemory-policy noeviction/,
        /^warning redis: .*persistence is off.* => .*appendonly yes/,
        /^failed store: .*file\/store cannot be written.* => .*WINDROW_STORE/,
        /^failed runtime: no Docker Engine answers at .*absent.sock.* => Start Docker/,
        /^warning disk: .*may keep 9000 TB => .*WINDROW_WORKER_DISK/,
        ...["git", "openssh-client", "xz-utils", "bzip2"].map((name) => `apt-get install ${name}`),
      ].map((pattern) => expect.stringMatching(pattern)),
    ]);

    const wrongLogin = { WINDROW_REDIS_URL: `redis://:hunter2@127.0.0.1:${server.port}`, WINDROW_DATA_DIR: folder };
    expect(await complaints(["worker"], { ...SMALL, ...wrongLogin })).toEqual([
      1,
      expect.stringMatching(/^failed redis: (?!.*hunter2).* => Put the right login/),
      expect.stringMatching(/^failed store: it cannot be checked until Redis answers/),
    ]);
  } finally {
    await server.stop();
  }
});

test("it tries a bucket", async () => {
  const env = { ...SMALL, ...s3.env("doctor"), XDG_DATA_HOME: folderWith() };
  expect(
    await Promise.all([env, { ...env, WINDROW_STORE: "s3://absent" }].map((each) => complaints([], each))),
  ).toEqual([[0], [1, expect.stringMatching(/^failed store: .*absent.* => Check that the bucket exists/)]]);
});

test("for a client it checks the farm", async () => {
  const env = { WINDROW_URL: `http://127.0.0.1:${await freePort()}`, WINDROW_TOKEN: "t" };
  expect(await complaints([], env)).toEqual([1, expect.stringMatching(/^failed farm: cannot reach the gateway/)]);
});

test.each([["up"], ["gateway"], ["doctor"]])("%s names the mistakes in a .env saved on Windows", async (command) => {
  const text = "\ufeffWINDROW_PORT=80a\r\nWINDROW_CACHE_SISE=1GB\r\n";
  const folder = folderWith();
  const { status, stdout, stderr } = await windrow(
    [command],
    { XDG_DATA_HOME: folder },
    { ".env": Buffer.from(text, "utf16le") },
  );
  expect(stderr).toContain("WINDROW_CACHE_SISE is not a setting, and has no effect. Did you mean WINDROW_CACHE_SIZE?");
  expect(stdout + stderr).toContain("WINDROW_PORT: must be a whole number");
  expect([status, readdirSync(folder)]).toEqual([1, []]);
});

test("a client takes its farm from .env, also in a subcommand", async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const { stderr } = await windrow(["volumes", "list"], {}, { ".env": `WINDROW_URL=${url}\nWINDROW_TOKEN=t` });
  expect(stderr).toContain(`cannot reach the gateway at ${url}`);
});

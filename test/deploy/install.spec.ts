import { chmodSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { launch } from "../support/cli-process.js";
import { IMAGE, QUICK_RUNTIME, unique } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { NODE_IMAGE, pushNodeImage } from "../modules/typescript-support.js";
import { CHECKOUT, copySources, sourceFiles, succeed } from "./checkout.js";
import { startNpmMirror } from "./npm-mirror.js";

const LONG_MS = 900_000;

const PIPELINE = `
  import { connection, dag } from "@dagger.io/dagger";
  const [image, word] = process.argv.slice(2);
  await connection(async () => process.stdout.write(await dag.container().from(image).withExec(["echo", word]).stdout()));`;

const folderWith = scratchFolders();
/** Both ways install into one project, so that the second finds the dependencies in place. */
const project = folderWith({ "package.json": "{}", "pipeline.mjs": PIPELINE, ".env": "\ufeffWINDROW_PORT=0\r\n" });
const installed = join(project, "node_modules/windrow");
const WINDROW = join(project, "node_modules/.bin/windrow");

/**
 * Gives the working folder the checkout's packages, so that npm has only to check them and to drop those that are not
 * asked for. Unpacking them would take half a minute, and the image's build in compose.spec.ts does that.
 */
const SEED = `#!/bin/sh
  from='${join(CHECKOUT, "node_modules")}/'
  cp -al "$from" node_modules 2> /dev/null || { rm -rf node_modules && cp -a "$from" node_modules; }
  rm -f node_modules/.package-lock.json`;

let mirror, npmEnv;
beforeAll(async () => {
  mirror = await startNpmMirror("127.0.0.1");
  const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
  const settings = {
    registry: mirror.url,
    cache: folderWith(),
    userconfig: "/dev/null",
    audit: "false",
    fund: "false",
    update_notifier: "false",
    // Were an optional add-on to be compiled, it would otherwise download Node's headers.
    nodedir: folderWith(),
  };
  await succeed(["sh", "-c", SEED], { cwd: project });
  const template = folderWith({ "hooks/post-checkout": SEED });
  chmodSync(join(template, "hooks/post-checkout"), 0o755);
  npmEnv = Object.fromEntries([
    ["GIT_TEMPLATE_DIR", template],
    ...inherited.map((name) => [name, undefined]),
    ...Object.entries(settings).map(([name, value]) => [`npm_config_${name}`, value]),
  ]);
});
afterAll(() => mirror.stop());

const npm = (args, env = {}) => succeed(["npm", ...args], { cwd: project, env: { ...npmEnv, ...env } });

async function gitUrlOf(folder) {
  const git = (...args) =>
    succeed(["git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args], { cwd: folder });
  await git("init", "--quiet");
  await git("add", "--all");
  await git("commit", "--quiet", "--no-gpg-sign", "--message", "all");
  return `git+file://${folder}`;
}

/** Runs the installed `windrow up`, checks what every installation must do, and then does `more`. */
async function expectWorkingFarm(more) {
  const home = folderWith();
  const env = { XDG_CONFIG_HOME: home, XDG_CACHE_HOME: home, XDG_DATA_HOME: home, WINDROW_ENV_FILE: undefined };
  const up = launch([WINDROW, "up", "--workers", "1", "--runtime", QUICK_RUNTIME], {
    cwd: project,
    env: { ...env, WINDROW_RUNTIME_IMAGE_TYPESCRIPT: NODE_IMAGE },
  });
  try {
    const [, url] = await up.shows("stdout", /Windrow is ready at (\S+)/);
    expect(url).not.toContain(":7420");
    const windrow = (args, cwd = project) => succeed([WINDROW, ...args], { cwd, env });
    const word = unique();
    expect(await windrow(["run", "--", process.execPath, "pipeline.mjs", IMAGE, word])).toBe(`${word}\n`);
    await expectDashboard(url);
    await more(windrow);
  } finally {
    up.child.kill("SIGTERM");
    await up.ended;
  }
  const kits = await sourceFiles("libs/golang/kit", "libs/python/guest");
  expect(kits.filter((path) => !existsSync(join(installed, path)))).toEqual([]);
}

async function expectDashboard(url) {
  const page = await (await fetch(url)).text();
  const files = Array.from(page.matchAll(/(?:src|href)="([^":]+\.(?:js|css))"/g), ([, path]) => path);
  expect(files).toContainEqual(expect.stringMatching(/\.js$/));
  for (const path of files) {
    const { status, headers } = await fetch(new URL(path, url), { method: "HEAD" });
    expect(`${status} ${headers.get("content-type")}`).toMatch(/^200 .*(javascript|css)/);
  }
}

test(
  "installed from a git URL, it runs a farm, a pipeline and a module, and writes nothing to its own folder",
  async () => {
    const url = await gitUrlOf(await copySources(folderWith()));
    await Promise.all([npm(["install", url]), pushNodeImage()]);
    expect(existsSync(join(project, "node_modules/jest"))).toBe(false);
    const before = readdirSync(installed, { recursive: true });
    await expectWorkingFarm(async (windrow) => {
      const module = folderWith({ ".git/HEAD": "ref: refs/heads/main\n" });
      await windrow(["init", "--name", "sample"], module);
      expect(await windrow(["call", "hello", "--name", "Ada"], module)).toBe("Hello, Ada!");
      expect(JSON.parse(await windrow(["functions", "--json"], module))).toContainEqual({
        name: "hello",
        description: expect.any(String),
        deprecated: null,
        args: [{ name: "name", description: expect.any(String), deprecated: null, type: "String", required: false }],
        returns: "String",
      });
    });
    expect(readdirSync(installed, { recursive: true })).toEqual(before);
  },
  LONG_MS,
);

test(
  "installed from `npm pack`, it runs a farm and a pipeline",
  async () => {
    // `prepare` would rewrite dist under the other specs, and has run for the git URL.
    const [{ filename, files }] = JSON.parse(await npm(["pack", "--json", "--ignore-scripts", CHECKOUT]));
    expect(files.map(({ path }) => path).filter((path) => /(^|\/)\.env$|^test\/|\.spec\./.test(path))).toEqual([]);
    await npm(["install", `./${filename}`]);
    expect(await npm(["pkg", "get", "dependencies.windrow"])).toContain(filename);
    await expectWorkingFarm(async (windrow) => {
      expect(await windrow(["doctor", "client"])).toMatch(/^ok +farm .* workers: 1\n$/);
    });
  },
  LONG_MS,
);

test("a global install from a git URL, which npm would leave broken, names the command that works", async () => {
  const folder = folderWith({
    "package.json": '{"name":"windrow","version":"0.0.0","type":"module","scripts":{"prepare":"node bin/prepare.js"}}',
  });
  await succeed(["cp", "-r", join(CHECKOUT, "bin"), folder]);
  const install = npm(["install", "--global", "--prefix", folderWith(), await gitUrlOf(folder)], {
    GIT_TEMPLATE_DIR: undefined,
  });
  await expect(install).rejects.toThrow('npm install --global "$(npm pack GIT_URL)"');
});

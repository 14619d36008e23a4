import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { alternate, timed } from "./timing.js";

/** The client that is packaged with the daemon. A newer one elsewhere on PATH may not be able to drive its BuildKit. */
const CLIENT = "/usr/bin/docker";

/** The BuildKit inside a private dockerd, driven as a user drives it. */
export class BuildKit {
  #env;
  #dockerfile;
  #emptyContext;

  /** Pulls the image, so that no build waits for the registry. `image` then names it by digest. */
  static async open(host, dataDir, tag) {
    const buildkit = new BuildKit();
    const folder = join(dataDir, "buildkit");
    buildkit.#env = { PATH: process.env.PATH, DOCKER_HOST: host, DOCKER_BUILDKIT: "1", DOCKER_CONFIG: folder };
    buildkit.#dockerfile = join(folder, "recipe", "Dockerfile");
    buildkit.#emptyContext = join(folder, "empty");
    for (const name of ["recipe", "empty"]) await mkdir(join(folder, name), { recursive: true });
    const ask = async (...args) => (await buildkit.#docker(args)).stdout.trim();
    await ask("pull", tag);
    buildkit.image = await ask("inspect", "--format", "{{index .RepoDigests 0}}", tag);
    buildkit.version = await ask("version", "--format", "{{.Server.Version}}");
    return buildkit;
  }

  /**
   * Times one `docker build`, from the start of its CLI to its exit. That includes the export of the image to the
   * daemon's own store, unless `exported` is false. `expected` is how many RUN lines must run, and what one must print.
   * `without` is the command of a RUN line whose own time, as the log gives it, is taken off.
   */
  async build(lines, expected, { network = "host", context = this.#emptyContext, exported = true, without } = {}) {
    await writeFile(this.#dockerfile, lines.join("\n"));
    const flags = ["--progress=plain", `--network=${network}`, ...(exported ? [] : ["--output=type=cacheonly"])];
    const { ms, value } = await timed(() => this.#docker(["build", ...flags, "--file", this.#dockerfile, context]));
    const log = value.stderr;
    const numbers = (pattern) => new Set(Array.from(log.matchAll(pattern), ([, number]) => number));
    const [runs, done] = [numbers(/^#(\d+) \[.*?\] RUN /gm), numbers(/^#(\d+) DONE /gm)];
    const cached = numbers(/^#(\d+) CACHED$/gm);
    const executed = [...runs].filter((number) => done.has(number) && !cached.has(number)).length;
    assert.equal(executed, expected.executed, `BuildKit ran ${executed} steps, not ${expected.executed}:\n${log}`);
    if (expected.output !== undefined) {
      const printed = Array.from(log.matchAll(/^#\d+ \d+\.\d+ (.*)$/gm), ([, line]) => line);
      assert.ok(printed.includes(expected.output), `BuildKit did not print ${expected.output}:\n${log}`);
    }
    if (without === undefined) return ms;
    const [number] = log
      .split("\n")
      .find((line) => line.endsWith(without))
      .split(" ");
    return ms - 1000 * Number(new RegExp(`^${number} DONE ([\\d.]+)s$`, "m").exec(log)[1]);
  }

  /** The CLI's start-up. It also connects and asks one question, which errs on BuildKit's side when it is taken off. */
  async startUp() {
    return (await timed(() => this.#docker(["version"]))).ms;
  }

  async typicalStartUp() {
    return (await alternate(9, { startUp: () => this.startUp() })).startUp;
  }

  #docker(args) {
    return promisify(execFile)(CLIENT, args, { env: this.#env, maxBuffer: 64 << 20 });
  }
}

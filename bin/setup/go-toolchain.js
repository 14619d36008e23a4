// Finds a Go that is recent enough. Toolchains are published as modules, so even an old go command can fetch one.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { findProgram, SetupError } from "./run.js";
import { installPackages } from "./system.js";

const TOOLCHAIN = ".sdks/go/toolchain";

/** In it, `go` is the toolchain that was fetched, if one had to be. */
export function goEnvironment() {
  const root = resolve(TOOLCHAIN);
  const PATH = join(root, "bin") + delimiter + process.env.PATH;
  const own = existsSync(root) && { GOROOT: root, GOTOOLCHAIN: "local", PATH };
  return { ...process.env, GOMODCACHE: resolve(".sdks/go/modules"), CGO_ENABLED: "0", ...own };
}

export function provideGo(wanted) {
  if (!existsSync(TOOLCHAIN) && !findProgram("go")) installPackages(["golang-go"]);
  if (isAtLeast(wanted)) return;
  rmSync(TOOLCHAIN, { recursive: true, force: true });
  fetchToolchain(wanted);
  if (!isAtLeast(wanted)) throw new SetupError(`it needs Go ${wanted} or later on PATH: the fetched one does not run`);
}

/** Away from any go.mod, which an old go command cannot read and a new one would switch toolchains for. */
function ask(args, env) {
  return spawnSync("go", args, { cwd: tmpdir(), env, encoding: "utf8" });
}

function isAtLeast(wanted) {
  const [, found = "0"] = /\bgo(\d[\d.]*)/.exec(ask(["version"], goEnvironment()).stdout ?? "") ?? [];
  return found.localeCompare(wanted, "en", { numeric: true }) >= 0;
}

/** The go command uses its own settings for the proxy, and checks the download against its checksum database. */
function fetchToolchain(version) {
  console.error(`setup: fetching Go ${version}`);
  const [root, downloads] = [resolve(TOOLCHAIN), resolve(`${TOOLCHAIN}-download`)];
  const env = { ...process.env, GO111MODULE: "on", GOFLAGS: "-modcacherw", GOMODCACHE: downloads };
  try {
    const platform = ask(["env", "GOHOSTOS", "GOHOSTARCH"], env).stdout?.trim().replace("\n", "-");
    const module = `golang.org/toolchain@v0.0.1-go${version}.${platform}`;
    const { status, stdout, stderr, error } = ask(["mod", "download", "-json", module], env);
    const answer = stdout?.startsWith("{") ? JSON.parse(stdout) : {};
    if (status !== 0 || !answer.Dir) {
      const cause = answer.Error ?? error?.message ?? stderr.trim();
      throw new SetupError(`it needs Go ${version} or later on PATH, and that could not be fetched: ${cause}`);
    }
    restore(answer.Dir);
    renameSync(answer.Dir, root);
  } finally {
    rmSync(downloads, { recursive: true, force: true });
  }
}

/** A module's archive can hold neither file modes nor a go.mod below its top. */
function restore(root) {
  for (const path of readdirSync(root, { recursive: true })) {
    const file = join(root, path);
    if (/^(bin|pkg\/tool)\//.test(path)) chmodSync(file, 0o755);
    if (basename(path) === "_go.mod") cpSync(file, join(dirname(file), "go.mod"));
  }
}

// Packs this machine's Go as an image's layer for the tests, with the client downloaded and compiled already.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, relative } from "node:path";
import { goEnvironment } from "./go-toolchain.js";
import { run, SetupError } from "./run.js";

const KIT = "libs/golang/kit";
const FOLDER = ".sdks/go";

/** The go command touches each entry of its cache that is an hour old, which copies it into a step's layer. */
const NEVER_OLD = "2100-01-01 00:00Z";

/** How the runtime runs the go command, so that both compile a package to the same entry of the build cache. */
export const goOptions = () => ({
  cwd: KIT,
  env: { ...goEnvironment(), GOFLAGS: "-trimpath -buildvcs=false -modcacherw" },
});

/** If it cannot be made, the tests of Go modules fail, and no others. */
export function packGo() {
  try {
    const go = JSON.parse(ask("env", "-json", "GOROOT", "GOTOOLDIR", "GOCACHE", "GOMODCACHE", "GOVERSION"));
    const sources = filesIn(KIT, true).map((file) => readFileSync(file));
    const fingerprint = sha256([go.GOVERSION, readFileSync(new URL(import.meta.url)), ...sources].join());
    const stamp = join(FOLDER, "layer.json");
    if (existsSync(stamp) && JSON.parse(readFileSync(stamp, "utf8")).fingerprint === fingerprint) return;
    console.error("setup: packing Go for the tests' runtime image");
    writeFileSync(stamp, JSON.stringify({ fingerprint, diffId: pack(go) }));
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(`setup: the tests of Go modules will fail: ${error.message}`);
  }
}

/** Only the packages that the generator and the client import are in it. */
function pack({ GOROOT, GOTOOLDIR, GOCACHE, GOMODCACHE }) {
  const listed = ask(
    "list",
    "-deps",
    "-export",
    "-f",
    "{{.Dir}}\t{{.Export}}\t{{with .Module}}{{.Dir}}{{end}}",
    "./...",
  );
  const packages = listed.split("\n").map((line) => line.split("\t"));
  // It downloads the go.mod files that a change to a module's requirements has the go command read.
  ask("mod", "graph");
  const sources = packages.flatMap(([folder, , top]) => [folder, top].filter(Boolean).flatMap((it) => filesIn(it)));
  const needed = sources.filter((file) => !file.endsWith("_test.go"));
  const places = {
    "usr/local/go": [
      GOROOT,
      ...["VERSION", "go.env", "bin/go", "src/go.mod", "src/vendor/modules.txt"].map((name) => join(GOROOT, name)),
      ...["asm", "compile", "link"].map((name) => join(GOTOOLDIR, name)),
      ...["pkg/include", "src/runtime/cgo"].flatMap((headers) => filesIn(join(GOROOT, headers))),
      ...needed.filter((file) => file.startsWith(join(GOROOT, "src"))),
    ],
    "go/pkg/mod": [
      GOMODCACHE,
      ...filesIn(join(GOMODCACHE, "cache/download"), true).filter((file) => /\.(mod|info|ziphash)$/.test(file)),
      ...needed.filter((file) => file.startsWith(GOMODCACHE) && !file.startsWith(GOROOT)),
      // The client embeds these, so they count for its entry in the build cache.
      ...sources.filter((file) => file.startsWith(join(GOMODCACHE, "dagger.io"))),
    ],
    "go/cache": [GOCACHE, ...cacheFiles(GOCACHE, new Set(packages.map(([, compiled]) => basename(compiled ?? ""))))],
  };

  const [tree, tar] = [join(FOLDER, "layer"), join(FOLDER, "layer.tar")];
  rmSync(tree, { recursive: true, force: true });
  mkdirSync(tree);
  for (const [place, [top, ...files]] of Object.entries(places)) {
    for (const file of new Set(files)) cpSync(file, join(tree, place, relative(top, file)), { dereference: true });
  }
  const same = ["--sort=name", "--owner=0", "--group=0", "--numeric-owner", `--mtime=${NEVER_OLD}`];
  run("archiving Go", ["tar", "--create", ...same, "--file", tar, "--directory", tree, "go", "usr"]);
  rmSync(tree, { recursive: true });
  const diffId = `sha256:${sha256(readFileSync(tar))}`;
  run("compressing Go", ["zstd", "-1", "--quiet", "--force", "--rm", tar]);
  return diffId;
}

/** The compiled packages, and the entries that lead to them or say that the compiler printed nothing. */
function cacheFiles(cache, compiled) {
  const outputs = new Set([...compiled, `${sha256("")}-d`]);
  const outputOf = (file) => (file.endsWith("-a") ? `${readFileSync(file, "utf8").split(" ")[2]}-d` : basename(file));
  return filesIn(cache, true).filter((file) => outputs.has(outputOf(file)));
}

function ask(...args) {
  const { status, stdout, stderr, error } = spawnSync("go", args, { ...goOptions(), encoding: "utf8" });
  if (status !== 0) throw new SetupError(`go ${args[0]} failed: ${error?.message ?? stderr}`);
  return stdout.trim();
}

function filesIn(folder, recursive = false) {
  const entries = readdirSync(folder, { recursive, withFileTypes: true }).filter((entry) => !entry.isDirectory());
  return entries.map(({ parentPath, name }) => join(parentPath, name)).sort();
}

function sha256(data) {
  return createHash("sha256").update(data).digest("hex");
}

// Fetches the official Python and Go clients, so that the tests need no network. pip and go use their own settings.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { findProgram, run, SetupError, succeeds } from "./run.js";
import { installPackages } from "./system.js";

const SDKS = { python: fetchPython, go: fetchGo };

/** A client that cannot be had fails its own tests, and keeps no others from running. */
export function fetchSdks() {
  for (const [name, fetch] of Object.entries(SDKS)) {
    const [sources, folder] = [resolve("test/clients", name), resolve(".sdks", name)];
    const [stamp, fingerprint] = [join(folder, ".sources"), fingerprintOf(sources)];
    if (existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint) continue;
    try {
      mkdirSync(folder, { recursive: true });
      rmSync(stamp, { force: true });
      fetch(sources, folder);
      writeFileSync(stamp, fingerprint);
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      console.error(`setup: the tests of the ${name} client will fail: ${error.message}`);
    }
  }
}

/** It covers the place too, as a virtual environment cannot be moved. */
function fingerprintOf(sources) {
  const hash = createHash("sha256").update(sources);
  for (const entry of readdirSync(sources, { withFileTypes: true })) {
    if (entry.isFile()) hash.update(readFileSync(join(sources, entry.name)));
  }
  return hash.digest("hex");
}

function fetchPython(sources, folder) {
  if (!succeeds("python3", "-c", "import ensurepip, venv")) installPackages(["python3-venv"]);
  if (!succeeds("python3", "-c", "import sys; sys.exit(sys.version_info < (3, 11))")) {
    throw new SetupError("it needs Python 3.11 or later as python3 on PATH");
  }
  run("making a Python environment", ["python3", "-m", "venv", "--clear", folder]);
  const pip = [join(folder, "bin/python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
  run("installing the Python client", [...pip, "--requirement", join(sources, "requirements.txt")]);
}

function fetchGo(sources, folder) {
  if (!findProgram("go")) installPackages(["golang-go"]);
  const flags = ["-modcacherw", "-trimpath", "-buildvcs=false"];
  const options = { cwd: sources, env: { ...process.env, GOMODCACHE: join(folder, "modules"), CGO_ENABLED: "0" } };
  // Here a go command from 1.21 on fetches the toolchain that go.mod names, if its settings allow that.
  const { stdout } = spawnSync("go", ["env", "GOVERSION"], { ...options, encoding: "utf8" });
  const [, found = "0"] = /go([\d.]+)/.exec(stdout ?? "") ?? [];
  const [, wanted] = /^go (\S+)/m.exec(readFileSync(join(sources, "go.mod"), "utf8"));
  if (found.localeCompare(wanted, "en", { numeric: true }) < 0) {
    throw new SetupError(`it needs Go ${wanted} or later on PATH, or Go 1.21 or later with GOTOOLCHAIN=auto`);
  }
  run("building a program with the Go client", ["go", "build", ...flags, "-o", join(folder, "pipeline"), "."], options);
}

// Fetches the official Python and Go clients, so that the tests need no network. pip and go use their own settings.
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { goEnvironment, provideGo } from "./go-toolchain.js";
import { providePython } from "./python-interpreter.js";
import { run, SetupError } from "./run.js";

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
  run("making a Python environment", [providePython(), "-m", "venv", "--clear", folder]);
  const pip = [join(folder, "bin/python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"];
  run("installing the Python client", [...pip, "--requirement", join(sources, "requirements.txt")]);
}

function fetchGo(sources, folder) {
  provideGo(/^go (\S+)/m.exec(readFileSync(join(sources, "go.mod"), "utf8"))[1]);
  const command = ["go", "build", "-modcacherw", "-trimpath", "-buildvcs=false", "-o", join(folder, "pipeline"), "."];
  run("building a program with the Go client", command, { cwd: sources, env: goEnvironment() });
}

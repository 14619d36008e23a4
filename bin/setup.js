// Brings a checkout to where it runs. This script cannot use a dependency, as it is what installs them.
import { fork } from "node:child_process";
import { fileURLToPath } from "node:url";
import { packGo } from "./setup/go-image.js";
import { buildProject } from "./setup/project.js";
import { fetchPythonPackages } from "./setup/python-modules.js";
import { SetupError } from "./setup/run.js";
import { fetchSdks } from "./setup/sdks.js";
import { installSystemPackages } from "./setup/system.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function perform(...parts) {
  for (const part of parts) {
    try {
      part();
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      console.error(`setup: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

if (process.argv.includes("--build-only")) perform(buildProject);
else {
  // The build needs no system package, so it goes on beside their installation, and even if that fails.
  fork(fileURLToPath(import.meta.url), ["--build-only"]).on("exit", (code) => {
    if (code !== 0) process.exitCode = 1;
  });
  const forTests = !process.argv.includes("--no-sdks");
  perform(() => installSystemPackages(forTests), ...(forTests ? [fetchSdks, fetchPythonPackages, packGo] : []));
}

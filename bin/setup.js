// Brings a checkout to where it runs. This script cannot use a dependency, as it is what installs them.
import { fileURLToPath } from "node:url";
import { packGo } from "./setup/go-image.js";
import { buildProject } from "./setup/project.js";
import { fetchPythonPackages } from "./setup/python-modules.js";
import { SetupError } from "./setup/run.js";
import { fetchSdks } from "./setup/sdks.js";
import { installSystemPackages } from "./setup/system.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const forTests = !process.argv.includes("--no-sdks");

// The project is built even when system packages are missing: the CLI needs none of them.
for (const part of [
  installSystemPackages,
  buildProject,
  ...(forTests ? [fetchSdks, fetchPythonPackages, packGo] : []),
]) {
  try {
    part();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(`setup: ${error.message}`);
    process.exitCode = 1;
  }
}

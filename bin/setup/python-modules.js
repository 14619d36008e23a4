// Fetches what the tests of Python modules serve to their containers, and the checks of the project's Python code.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { run, SetupError } from "./run.js";

const LISTS = ["test/clients/python/requirements.txt", "libs/python/requirements.txt"];
const CHECKS = "libs/python/requirements-checks.txt";

/** It builds on the Python client's environment, and is done again whenever that is made anew. */
export function fetchPythonPackages() {
  const [python, wheels, stamp] = ["bin/python", "wheels", ".modules"].map((name) => resolve(".sdks/python", name));
  const wanted = [...LISTS, CHECKS].map((list) => readFileSync(list, "utf8")).join("");
  if (!existsSync(python) || (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted)) return;

  const pip = (command) => [python, "-m", "pip", command, "--quiet", "--disable-pip-version-check"];
  try {
    rmSync(wheels, { recursive: true, force: true });
    const lists = LISTS.flatMap((list) => ["--requirement", list]);
    run("fetching packages for Python modules", [...pip("wheel"), "--no-deps", "--wheel-dir", wheels, ...lists]);
    run("installing ruff and mypy", [...pip("install"), "--requirement", CHECKS]);
    writeFileSync(stamp, wanted);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(`setup: the tests and checks of Python modules will fail: ${error.message}`);
  }
}

// Finds a Python that is recent enough. Where python3 is older, a system often has or packages a python3.N beside it.
import { spawnSync } from "node:child_process";
import { SetupError, succeeds } from "./run.js";
import { installPackages } from "./system.js";

const NAMES = ["python3", ...[11, 12, 13, 14].map((minor) => `python3.${minor}`)];

const isRecent = (name) => succeeds(name, "-c", "import sys; sys.exit(sys.version_info < (3, 11))");
const isComplete = (name) => isRecent(name) && succeeds(name, "-c", "import ensurepip, venv");

/** Gives the program's name. */
export function providePython() {
  // This brings apt's lists up to date too, which a new container lacks.
  if (!NAMES.some(isComplete)) installPackages([`${NAMES.find(isRecent) ?? "python3"}-venv`]);
  if (!NAMES.some(isComplete)) installPackages(versionedPackages().slice(0, 1));
  const found = NAMES.find(isComplete);
  if (!found) throw new SetupError("it needs Python 3.11 or later with venv, as python3 or python3.N on PATH");
  return found;
}

function versionedPackages() {
  const { stdout } = spawnSync("apt-cache", ["pkgnames", "python3."], { encoding: "utf8" });
  return NAMES.slice(1)
    .map((name) => `${name}-venv`)
    .filter((name) => stdout?.split("\n").includes(name));
}

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "./run.js";

/** Holds the fingerprint of the sources at the last clean compilation. */
const STAMP = "dist/.sources";

export function buildProject() {
  if (!hasLockedPackages()) run("installing npm packages", ["npm", "ci", "--include=dev", "--no-audit", "--no-fund"]);
  compileProject();
}

/** Types are left to `npm run typecheck`, so this needs no development dependency. */
export function compileProject() {
  const fingerprint = fingerprintSources();
  if (existsSync(STAMP) && readFileSync(STAMP, "utf8") === fingerprint) return;
  run("compiling", [process.execPath, "bin/setup/compile.js"]);
  run("bundling the TypeScript runtime", [process.execPath, "dist/libs/typescript/src/prebuild.js"]);
  run("bundling the programs", [process.execPath, "dist/libs/bundles/src/prebuild.js"]);
  run("bundling the dashboard", [process.execPath, "apps/web/build.js"]);
  writeFileSync(STAMP, fingerprint);
}

/** npm lists what it has installed in a lock file of its own, which it writes last. */
function hasLockedPackages() {
  const record = "node_modules/.package-lock.json";
  if (!existsSync(record)) return false;
  const [wanted, installed] = ["package-lock.json", record].map((file) => JSON.parse(readFileSync(file)).packages);
  return Object.entries(wanted).every(
    ([path, { version, optional }]) =>
      path === "" || (installed[path] ? installed[path].version === version : optional),
  );
}

/** Even with nothing to do, the compiler takes seconds to find that out. */
function fingerprintSources() {
  const sources = ["apps", "libs"].flatMap((top) => readdirSync(top, { recursive: true }).map((it) => join(top, it)));
  const hash = createHash("sha256");
  for (const path of ["tsconfig.json", "package.json", "package-lock.json", ...sources.sort()]) {
    const { size, mtimeMs } = statSync(path);
    hash.update(`${path} ${size} ${mtimeMs}\n`);
  }
  return hash.digest("hex");
}

/* Runs in a container. Its arguments are the code folder and perhaps a registry, and its input is package.json. */

import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NPM, PACKAGE_CACHE } from "../layout.js";
import type { Manifest } from "../manifest.js";
import { isProvided, SDK_FOLDER, SDK_PACKAGE } from "../new-project.js";
import { LOCK_FILES, type Tool } from "./lock-files.js";

const [folder = "", registry] = process.argv.slice(2);
const manifest = JSON.parse(readFileSync(0, "utf8")) as Manifest;

mkdirSync(join(folder, "node_modules"), { recursive: true });
process.chdir(folder);

const locks = Object.entries(LOCK_FILES).filter(([name]) => existsSync(name));
const [lock, tool = "npm"] = locks.find(([, it]) => manifest.packageManager?.startsWith(`${it}@`)) ?? locks[0] ?? [];
const isOldYarn = tool === "yarn" && !/^__metadata:/m.test(readFileSync("yarn.lock", "utf8"));

prepareFiles();
const [program = "", ...args] = [...commandOf(tool), ...argumentsOf(tool)];
const { status } = spawnSync(program, args, { stdio: ["ignore", 2, 2], env: environment() });
if (status !== 0) fail(`${tool} could not install the module's packages from ${lock ?? "package.json"}`);
mkdirSync("node_modules", { recursive: true });

function prepareFiles(): void {
  if (tool === "npm" || isOldYarn) {
    // These two accept a lock file that has more than package.json asks for.
    for (const group of [manifest.dependencies, manifest.optionalDependencies, manifest.devDependencies]) {
      for (const name of Object.keys(group).filter(isProvided)) delete group[name];
    }
  } else {
    // Older modules depend on their generated folder.
    mkdirSync(SDK_FOLDER, { recursive: true });
    writeFileSync(join(SDK_FOLDER, "package.json"), JSON.stringify({ name: SDK_PACKAGE, version: "0.0.0" }));
  }
  writeFileSync("package.json", JSON.stringify(manifest));
  if (isOldYarn && registry) {
    // It fetches from the addresses in its lock file, whatever registry is set.
    const text = readFileSync("yarn.lock", "utf8");
    writeFileSync(
      "yarn.lock",
      text.replace(/(?<=resolved ")https:\/\/registry\.(yarnpkg\.com|npmjs\.org)/g, () => registry),
    );
  }
}

function commandOf(name: Tool): string[] {
  if (name === "npm") return [process.execPath, join(NPM, "bin/npm-cli.js")];
  const has = (program: string): boolean => spawnSync("sh", ["-c", `command -v ${program}`]).status === 0;
  // Only corepack gives the version that package.json names. Any yarn 1 will do, and images of Node have one.
  const viaCorepack = name !== "bun" && has("corepack");
  const isPinned = manifest.packageManager !== undefined && !isOldYarn;
  if (has(name) && !(viaCorepack && isPinned)) return [name];
  if (viaCorepack) return ["corepack", name];
  return fail(
    `${lock} needs ${name}, which the runtime's image lacks: use an image that has it, or a package-lock.json`,
  );
}

function argumentsOf(name: Tool): string[] {
  switch (name) {
    case "npm":
      return [lock ? "ci" : "install", "--omit=dev", "--prefer-offline", "--no-audit", "--no-fund"];
    case "pnpm":
      return ["install", "--prod", "--frozen-lockfile", "--prefer-offline", "--shamefully-hoist"];
    case "yarn":
      return isOldYarn
        ? ["install", "--production", "--frozen-lockfile", "--prefer-offline"]
        : ["install", "--immutable"];
    case "bun":
      return ["install", "--production", "--frozen-lockfile"];
  }
}

function environment(): NodeJS.ProcessEnv {
  const cache = (name: string): string => join(PACKAGE_CACHE, name);
  const yarn = isOldYarn
    ? { YARN_CACHE_FOLDER: cache("yarn"), YARN_REGISTRY: registry }
    : { YARN_GLOBAL_FOLDER: cache("berry"), YARN_NODE_LINKER: "node-modules", YARN_NPM_REGISTRY_SERVER: registry };
  return {
    ...process.env,
    ...(tool === "yarn" && yarn),
    ...(tool === "yarn" && !isOldYarn && registry && { YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname }),
    ...(tool === "pnpm" && { npm_config_store_dir: cache("pnpm") }),
    CI: "true",
    npm_config_cache: cache("npm"),
    npm_config_logs_max: "0",
    npm_config_update_notifier: "false",
    // By default, a registry that cannot be reached takes over a minute to be reported.
    npm_config_fetch_retry_mintimeout: "1000",
    npm_config_fetch_retry_maxtimeout: "3000",
    npm_config_registry: registry,
    BUN_INSTALL_CACHE_DIR: cache("bun"),
    COREPACK_HOME: cache("corepack"),
    COREPACK_NPM_REGISTRY: registry,
  };
}

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

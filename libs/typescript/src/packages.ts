import { posix } from "node:path";
import type { Workshop } from "#modules";
import {
  type Container,
  containerExec,
  containerFiles,
  containers,
  directories,
  type Directory,
  NO_FILTER,
} from "#pipeline";
import { installed } from "./installed.js";
import { LOCK_FILES } from "./installer/lock-files.js";
import { KIT, KIT_INSTALLER, NPM, PACKAGE_CACHE, SOURCE } from "./layout.js";
import type { Manifest } from "./manifest.js";
import { isProvided, SDK_PACKAGE } from "./new-project.js";

/** What a package manager reads besides package.json and the lock file. */
const TOOL_FILES = [".npmrc", ".yarnrc", ".yarnrc.yml", ".yarn", "pnpm-workspace.yaml", "bunfig.toml", "patches"];

const LOCAL = /^(?:(?:file|link|portal):|(?=\.\.?\/))(.+)/;

/** The module's node_modules, if it needs one. The step sees no source file, so a change of source keeps its result. */
export async function installedPackages(
  workshop: Workshop,
  base: Container,
  manifest: Manifest,
): Promise<Directory | undefined> {
  const { files, code } = workshop.source;
  const needed = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });
  if (needed.every((name) => isProvided(name) || name.startsWith("@types/"))) return undefined;

  const paths = [...Object.keys(LOCK_FILES), ...TOOL_FILES, ...localPackages(manifest)];
  const include = paths.map((path) => literalPattern(posix.join(code, path).slice(1)));
  const inputs = directories.withDirectory(directories.empty(), "/", files, { ...NO_FILTER, include }, { owner: "" });
  const [npm, stdin] = await Promise.all([
    workshop.shipped(installed("npm")),
    // The module's own scripts would need its source.
    workshop.bytesOf(JSON.stringify({ ...manifest, scripts: undefined })),
  ]);

  const folder = posix.join(SOURCE, code);
  let container = containers.withConfig(base, { workdir: folder });
  container = containerFiles.withMountedDirectory(container, SOURCE, inputs, "", false);
  container = containerFiles.withMountedDirectory(container, NPM, npm, "", true);
  container = containerFiles.withMountedCache(container, PACKAGE_CACHE, workshop.volume("packages"));
  const registry = workshop.settings.npmRegistry as string | undefined;
  const args = ["node", posix.join(KIT, KIT_INSTALLER), folder, ...(registry ? [registry] : [])];
  return containerFiles.directory(containerExec.run(container, args, { stdin }), posix.join(folder, "node_modules"));
}

function localPackages({ dependencies, optionalDependencies, devDependencies }: Manifest): string[] {
  const all = Object.entries({ ...devDependencies, ...optionalDependencies, ...dependencies });
  return all.flatMap(([name, version]) => (name === SDK_PACKAGE ? [] : (LOCAL.exec(version)?.[1] ?? [])));
}

function literalPattern(path: string): string {
  return path.replace(/[\\*?[!]/g, "\\$&") || "*";
}

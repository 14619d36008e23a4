import { createReadStream, existsSync, realpathSync, statSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { collect } from "#files";
import type { ModulePlace } from "#protocol";
import { absolutePath, cannot } from "./paths.js";

const CONFIG_FILE = "dagger.json";
const LARGEST_CONFIG = 1 << 20;

/** Null if the path is no folder. With `findUp`, a folder that is no module stands for the nearest one above it. */
export async function locateModule(path: string, findUp: boolean, workdir: string): Promise<ModulePlace | null> {
  const given = absolutePath(workdir, path);
  try {
    if (!existsSync(given) || !statSync(given).isDirectory()) return null;
    const [start, home] = [realpathSync(given), realpathSync(workdir)];
    const folder = (findUp ? nearestWith(CONFIG_FILE, start) : undefined) ?? start;
    const context = nearestWith(".git", folder) ?? folder;
    const file = join(folder, CONFIG_FILE);
    const config = existsSync(file) ? await collect(createReadStream(file, { end: LARGEST_CONFIG })) : undefined;
    return {
      context,
      root: `/${slashed(relative(context, folder))}`,
      inProject: slashed(relative(nearestWith(".git", home) ?? home, folder)),
      config: config?.toString("base64") ?? null,
    };
  } catch (error) {
    throw cannot("read the module in", given, error);
  }
}

function nearestWith(name: string, folder: string): string | undefined {
  if (existsSync(join(folder, name))) return folder;
  return dirname(folder) === folder ? undefined : nearestWith(name, dirname(folder));
}

function slashed(path: string): string {
  return path.replaceAll(sep, "/");
}

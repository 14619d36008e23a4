import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { chmod, mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { InfrastructureError, messageOf } from "#pipeline";
import { installed } from "./installed.js";
import { SDK_PACKAGE } from "./new-project.js";

const HERE = dirname(fileURLToPath(import.meta.url));

let version: string | undefined;
let kit: Promise<string> | undefined;

/**
 * The folder that a module's containers get: the compiler, and the SDK as one file. It is made from the installed
 * packages, by `npm run build` or else on first use, and is named after what it was made from.
 */
export function kitFolder(): Promise<string> {
  kit ??= findOrMake().catch((error: unknown) => {
    kit = undefined;
    const message = `cannot prepare the TypeScript runtime, as "npm run build" would have: ${messageOf(error)}`;
    throw new InfrastructureError(message, { cause: error });
  });
  return kit;
}

async function findOrMake(): Promise<string> {
  const folder = join(HERE, "../kits", kitVersion());
  if (existsSync(folder)) return folder;
  await mkdir(dirname(folder), { recursive: true });
  const draft = await mkdtemp(`${folder}.`);
  try {
    const { makeKit } = await import("./make-kit.js");
    await makeKit(draft);
    // The gateway may run as another user than the build.
    await chmod(draft, 0o755);
    await rename(draft, folder);
  } catch (error) {
    // Another gateway may have been quicker.
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}

/** Each change of the sources makes a new kit, and an old one beside it would go into every package and image. */
export async function removeOtherKits(kept: string): Promise<void> {
  const folder = dirname(kept);
  // A name that only starts as this kit's is a draft that another process is writing.
  const others = (await readdir(folder)).filter((name) => !name.startsWith(basename(kept)));
  await Promise.all(others.map((name) => rm(join(folder, name), { recursive: true, force: true })));
}

/** Of all that the kit is made from. */
export function kitVersion(): string {
  if (version) return version;
  const ours = readdirSync(HERE, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".js"));
  const theirs = [SDK_PACKAGE, "typescript", "esbuild"].map((name) => join(installed(name), "package.json"));
  const names = fileURLToPath(import.meta.resolve("#modules/names"));
  const hash = createHash("sha256");
  for (const path of [...ours.sort().map((name) => join(HERE, name)), ...theirs, names])
    hash.update(readFileSync(path));
  return (version = hash.digest("hex").slice(0, 16));
}

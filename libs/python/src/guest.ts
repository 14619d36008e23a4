import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const HERE = dirname(fileURLToPath(import.meta.url));

/** The Python code that runs in a module's containers. The compiler does not copy it to dist/. */
export const GUEST_FOLDER = join(HERE, existsSync(join(HERE, "../guest")) ? ".." : "../../../../libs/python", "guest");

let version: string | undefined;

/** Of all the code that makes a module's program. */
export function runtimeVersion(): string {
  if (version) return version;
  const hash = createHash("sha256");
  for (const folder of [HERE, GUEST_FOLDER]) {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => /\.(js|py)$/.test(name));
    for (const name of names.sort()) hash.update(readFileSync(join(folder, name)));
  }
  return (version = hash.digest("hex").slice(0, 16));
}

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const HERE = fileURLToPath(new URL(".", import.meta.url));

let version: string | undefined;

/** The generator's Go source. The compiler does not copy it to dist/. */
export function kitFolder(): string {
  const beside = join(HERE, "../kit");
  return existsSync(beside) ? beside : join(HERE, "../../../../libs/golang/kit");
}

/** Of the generator, and of the code that runs it. */
export function kitVersion(): string {
  if (version) return version;
  const hash = createHash("sha256");
  for (const folder of [kitFolder(), HERE]) {
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" }).sort();
    for (const name of names.filter((each) => /\.(go|mod|js)$/.test(each)))
      hash.update(readFileSync(join(folder, name)));
  }
  return (version = hash.digest("hex").slice(0, 16));
}

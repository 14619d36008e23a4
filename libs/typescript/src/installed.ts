import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { InfrastructureError } from "#pipeline";

/** The folder of one of the gateway's own packages, whatever its `exports` hide. */
export function installed(name: string): string {
  const folders = (createRequire(import.meta.url).resolve.paths(name) ?? []).map((folder) => join(folder, name));
  const found = folders.find((folder) => existsSync(join(folder, "package.json")));
  if (!found) throw new InfrastructureError(`the package ${name} is missing from the gateway's installation`);
  return found;
}

import { randomBytes } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { codeOf } from "#pipeline";

/** A random secret that is made once and then read back from `file`. The caller has claimed the file's folder. */
export async function keptSecret(file: string): Promise<string> {
  const kept = await readFile(file, "utf8").catch((error: unknown) => {
    if (codeOf(error) !== "ENOENT") throw error;
    return "";
  });
  if (kept.trim() !== "") return kept.trim();
  const secret = randomBytes(32).toString("hex");
  await writeFile(file, `${secret}\n`, { mode: 0o600 });
  return secret;
}

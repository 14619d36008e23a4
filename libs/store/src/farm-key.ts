import { randomBytes, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { link, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, InfrastructureError } from "#pipeline";

export const FARM_KEY_NAME = "farm.key";

export function newFarmKey(): string {
  return randomBytes(32).toString("hex");
}

export function parseFarmKey(text: string, place: string): string {
  const key = text.trim();
  if (key.length < 32) throw new InfrastructureError(`${place} is damaged: restore it, or remove it to get a new key`);
  return key;
}

export async function keyInFolder(folder: string): Promise<string> {
  const path = join(folder, FARM_KEY_NAME);
  // A store that is full still has to open, so that it can be pruned.
  if (existsSync(path)) return parseFarmKey(await readFile(path, "utf8"), path);
  const partial = `${path}.${randomUUID()}`;
  await mkdir(folder, { recursive: true });
  try {
    // Linking fails if the name is taken, so processes that start together agree on one key.
    await writeFile(partial, newFarmKey(), { mode: 0o600, flush: true });
    await link(partial, path);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  } finally {
    await rm(partial, { force: true });
  }
  return parseFarmKey(await readFile(path, "utf8"), path);
}

import { lstat } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { codeOf, InputError } from "#pipeline";
import { cannot, onDisk } from "./paths.js";

/** The nearest entry of this name in the folder or above it, as a path from the folder. */
export async function findUp(start: string, name: string): Promise<string | null> {
  if (name.includes("\0")) throw new InputError(`the name ${JSON.stringify(name)} holds a NUL character`);
  for (let folder = start; ; folder = dirname(folder)) {
    const path = join(folder, name);
    try {
      await lstat(onDisk(path));
      return relative(start, path) || ".";
    } catch (error) {
      if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") throw cannot("look for", path, error);
    }
    if (folder === dirname(folder)) return null;
  }
}

import { existsSync, readFileSync, statSync } from "node:fs";

/*
 * Node spends longer on finding a program's hundreds of files than on running them, so the build joins the files of
 * each program whose start counts.
 */

/** This module runs from `dist/libs` or, in tests, from `libs`. */
export const DIST = new URL(import.meta.url.endsWith(".ts") ? "../../../dist/" : "../../../", import.meta.url);

export const ENTRIES = {
  gateway: "apps/gateway/src/main.js",
  worker: "apps/worker/src/main.js",
  call: "apps/cli/src/commands/call.js",
} as const;

export type Program = keyof typeof ENTRIES;

/** It holds `main.js`, and `inputs.json`, which lists the files that went in and is written last. */
export function bundleFolderOf(program: Program): URL {
  return new URL(`bundles/${program}/`, DIST);
}

/** A build by the compiler alone leaves a bundle behind, and a package may lack it. Then the separate files serve. */
export function entryOf(program: Program): URL {
  const folder = bundleFolderOf(program);
  return isCurrent(folder) ? new URL("main.js", folder) : new URL(ENTRIES[program], DIST);
}

function isCurrent(folder: URL): boolean {
  try {
    const list = new URL("inputs.json", folder);
    const madeAt = statSync(list).mtimeMs;
    // An installed package is never compiled again, and its files' times mean nothing.
    if (!existsSync(new URL("../tsconfig.json", DIST))) return true;
    const inputs = JSON.parse(readFileSync(list, "utf8")) as string[];
    return inputs.every((path) => statSync(new URL(path, folder)).mtimeMs <= madeAt);
  } catch {
    return false;
  }
}

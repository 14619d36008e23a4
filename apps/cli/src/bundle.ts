import { readFileSync, statSync } from "node:fs";

/*
 * Node spends longer on finding the hundred files of `windrow call` than a cached call takes, so the build joins them.
 */

export const BUNDLE_FOLDER = new URL("../bundle/", import.meta.url);

/** The files that went into the bundle, relative to its folder. It is written last. */
export const BUNDLE_INPUTS = new URL("inputs.json", BUNDLE_FOLDER);

/** A build by the compiler alone leaves the bundle behind, and then the separate files are used. */
export function importCall(): Promise<typeof import("./commands/call.js")> {
  return isCurrent() ? import(new URL("call.js", BUNDLE_FOLDER).href) : import("./commands/call.js");
}

function isCurrent(): boolean {
  try {
    const madeAt = statSync(BUNDLE_INPUTS).mtimeMs;
    const inputs = JSON.parse(readFileSync(BUNDLE_INPUTS, "utf8")) as string[];
    return inputs.every((path) => statSync(new URL(path, BUNDLE_FOLDER)).mtimeMs <= madeAt);
  } catch {
    return false;
  }
}

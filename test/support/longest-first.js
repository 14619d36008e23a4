import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Sequencer from "@jest/test-sequencer";

/**
 * A long spec that starts last leaves the other worker idle. Jest guesses from a file's size, which misleads where a
 * short spec only gathers the cases of the files beside it, so those count too.
 */
export default class LongestFirst extends Sequencer {
  sort(tests) {
    const weights = new Map(tests.map(({ path }) => [path, weightOf(path)]));
    return tests.toSorted((a, b) => weights.get(b.path) - weights.get(a.path));
  }
}

function weightOf(spec) {
  const files = new Set([spec]);
  let size = 0;
  for (const file of files) {
    const text = existsSync(file) ? readFileSync(file, "utf8") : "";
    size += text.length;
    for (const [, name] of text.matchAll(/"\.\/([\w-]+)\.js"/g)) files.add(join(dirname(file), `${name}.ts`));
  }
  // The libraries' own specs start no farm, and fill the gaps at the end.
  return dirname(spec).includes("/src") ? 0 : size;
}

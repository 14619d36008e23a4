import { link, mkdir, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { withRedis } from "#devkit";

/*
 * Redis's append-only file has every commit and eviction in the order in which they happened, across its restarts. So
 * the checker need not guess when a key was allowed a new result.
 */

/**
 * Has Redis never rewrite that file, and write to it before each answer, as `appendfsync always` does too. With
 * `everysec`, a Redis that is killed may forget what it has answered, which no farm could hide.
 */
export function keepWholeLog(farm) {
  return withRedis(farm, (redis) => redis.config("SET", "auto-aof-rewrite-percentage", "0", "appendfsync", "no"));
}

/**
 * A Redis that starts with a large file rewrites it before it can be told not to, and goes on in a new part. So the
 * parts get a second name before each start. Gives all of them so far, in order.
 */
export async function keepParts(farm) {
  const [live, kept] = [join(farm.folder, "redis", "appendonlydir"), join(farm.folder, "ledger")];
  await mkdir(kept, { recursive: true });
  const numbers = new Set(await readdir(kept));
  for (const name of await readdir(live)) {
    const number = /\.(\d+)\.incr\.aof$/.exec(name)?.[1];
    if (!number || numbers.has(number)) continue;
    await link(join(live, name), join(kept, number));
    numbers.add(number);
  }
  // A part that is missing fails the read.
  return Array.from(numbers, (_, at) => join(kept, String(at + 1)));
}

/** The `LedgerEntry`s of check.js. */
export async function readLedger(farm) {
  const texts = await Promise.all((await keepParts(farm)).map((path) => readFile(path, "latin1")));
  const ledger = [];
  for (const [verb, key = "", ...rest] of commandsIn(...texts)) {
    const [name, last] = [verb.toUpperCase(), ledger.at(-1)];
    if (key.startsWith("windrow:record:")) {
      if (name === "SET") ledger.push({ type: "commit", key, ...printedBy(JSON.parse(rest[0])) });
      // A sweep unlinks. A flight deletes a record that it is to replace.
      if (name === "UNLINK" || name === "DEL") ledger.push({ type: name === "DEL" ? "drop" : "evict", key });
    }
    if (name === "FLUSHALL") ledger.push({ type: "wipe" });
    if (name === "UNLINK" && key.startsWith("windrow:volume:")) ledger.push({ type: "evict-counter" });
    // The record's hold follows it, and has the time.
    if (name === "ZADD" && last?.type === "commit" && rest[1] === last.key) last.at ??= Number(rest[0]);
  }
  return ledger;
}

function printedBy({ result: { output } }) {
  return output && { exitCode: output.exitCode, stdout: Buffer.from(output.stdout.inline, "base64").toString() };
}

function* commandsIn(...parts) {
  for (const part of parts) yield* commandsInPart(part);
}

/** Each is `*COUNT`, and then `$LENGTH` and the text for each word. The last may be only partly written. */
function* commandsInPart(text) {
  let at = 0;
  const number = () => {
    const [start, end] = [at + 1, text.indexOf("\r\n", at)];
    at = end < 0 ? Infinity : end + 2;
    return Number(text.slice(start, end));
  };
  const word = () => {
    const length = number();
    return text.slice(at, (at += length + 2) - 2);
  };
  while (at < text.length) {
    const words = Array.from({ length: number() }, word);
    if (at <= text.length) yield words;
  }
}

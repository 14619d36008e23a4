import { lstatSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Decompress } from "fzstd";

const ZSTD_MAGIC = Buffer.from("28b52ffd", "hex");

/** The text itself, in hex, and in base64 at each of the three places where it can start. */
function spellingsOf(text) {
  const base64 = [0, 1, 2].map((skip) => btoa(text.slice(skip)).slice(0, -4));
  return [text, Buffer.from(text).toString("hex"), ...base64];
}

/** The bytes, and whatever a zstd frame anywhere in them holds. */
function readingsOf(bytes) {
  const readings = [bytes];
  for (let at = bytes.indexOf(ZSTD_MAGIC); at >= 0; at = bytes.indexOf(ZSTD_MAGIC, at + 1)) {
    try {
      new Decompress((chunk) => readings.push(Buffer.from(chunk))).push(bytes.subarray(at));
    } catch {
      // The frame has ended, and something else follows.
    }
  }
  return readings;
}

/** Each regular file beneath a folder, with its contents. The farm may remove one meanwhile. */
export function filesIn(path) {
  try {
    const stats = lstatSync(path);
    if (stats.isDirectory()) return readdirSync(path).flatMap((name) => filesIn(join(path, name)));
    return stats.isFile() ? [[path, readFileSync(path)]] : [];
  } catch (error) {
    if (error.code === "ENOENT") return [];
    throw error;
  }
}

/** `NAME in PLACE` for each of the named texts that a place holds. */
export function search(places, texts) {
  return places.flatMap(([place, contents]) => {
    const readings = readingsOf(Buffer.from(contents));
    return Object.entries(texts)
      .filter(([, text]) => spellingsOf(text).some((needle) => readings.some((bytes) => bytes.includes(needle))))
      .map(([name]) => `${name} in ${place}`);
  });
}

import { posix } from "node:path";
import { InputError } from "./errors.js";

/** An absolute path with no `.`, `..` or trailing slash. `..` stops at the root. */
export function absolutePath(base: string, path: string): string {
  if (path.includes("\0")) throw new InputError(`the path ${JSON.stringify(path)} contains a NUL byte`);
  return posix.resolve("/", base, path);
}

/** Like `absolutePath`, but a leading slash means `base` itself, as it does for paths in a Directory. */
export function pathBelow(base: string, path: string): string {
  return absolutePath(base, `./${path}`);
}

/** `path` as seen from `parent`, with a leading slash; undefined if it lies outside. Both are absolute. */
export function pathWithin(parent: string, path: string): string | undefined {
  if (parent === "/") return path;
  if (path === parent) return "/";
  return path.startsWith(`${parent}/`) ? path.slice(parent.length) : undefined;
}

import { readdirSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { getSystemErrorMap } from "node:util";
import { decodeName, encodeName } from "#files";
import { InputError } from "#pipeline";

/** `~` and `~/…` are the home folder. `~user` is an ordinary name. */
export function absolutePath(workdir: string, path: string): string {
  if (path.includes("\0")) throw new InputError(`the path ${JSON.stringify(path)} holds a NUL character`);
  return resolve(workdir, /^~(\/|$)/.test(path) ? join(homedir(), path.slice(1)) : path);
}

/** The form in which `node:fs` takes a path that may not be UTF-8. */
export function onDisk(path: string): string | Buffer {
  return path.isWellFormed() ? path : encodeName(path);
}

export function namesIn(folder: string): string[] {
  const names = readdirSync(onDisk(folder));
  if (!names.some((name) => name.includes("\ufffd"))) return names;
  return readdirSync(onDisk(folder), "buffer").map(decodeName);
}

/** A system error on the client's machine is the caller's to mend. Any other error is returned as it is. */
export function cannot(action: string, path: string, error: unknown): unknown {
  const { errno } = error as { errno?: number };
  const reason = errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1];
  return reason ? new InputError(`cannot ${action} ${JSON.stringify(path)} on the host: ${reason}`) : error;
}

import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { hostname } from "node:os";

/** The same for every session of this user on this machine. The token as its key keeps others from guessing the name. */
export function machineName(token: string): string {
  const identity = JSON.stringify([machineId(), hostname(), process.getuid?.()]);
  return createHmac("sha256", token).update(identity).digest("hex").slice(0, 32);
}

function machineId(): string {
  try {
    return readFileSync("/etc/machine-id", "utf8");
  } catch {
    return "";
  }
}

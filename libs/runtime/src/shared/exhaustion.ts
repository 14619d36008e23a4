import { InfrastructureError } from "#pipeline";
import type { RunResult } from "../runtime.js";

const LOOK_MS = 2000;
const MOST_LOOKS_AT_LIMIT = 3;

/** File systems refuse writes a little before the last block. Ext4 keeps up to 16 MiB even from root. */
const LEAST_AVAILABLE = 1 << 20;
const LEAST_FREE = 32 << 20;

/** A command that goes on forking although it is refused. Whoever catches this kills it. */
export class Runaway extends Error {}

export const RUNAWAY: RunResult = { exitCode: 137, outOfMemory: false, outOfProcesses: true };

/** Waits for a command, unless it is at its limit on processes at several looks in a row. */
export async function unlessRunaway<T>(running: Promise<T>, isAtLimit: () => boolean | Promise<boolean>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const runaway = new Promise<never>((_, reject) => {
    let looks = 0;
    const look = async (): Promise<void> => {
      looks = (await isAtLimit()) ? looks + 1 : 0;
      if (looks >= MOST_LOOKS_AT_LIMIT) reject(new Runaway());
    };
    timer = setInterval(() => void look().catch(() => undefined), LOOK_MS);
  });
  return Promise.race([running, runaway]).finally(() => clearInterval(timer));
}

/** As `statfs` gives it. */
export interface Room {
  readonly bsize: number;
  readonly bfree: number;
  readonly bavail: number;
}

class DiskFullError extends InfrastructureError {
  readonly code = "ENOSPC";
}

/** For a command that has just ended. On a full disk its status proves nothing: it may have ignored a failed write. */
export function checkRoom({ bsize, bfree, bavail }: Room, uid: number): void {
  const hasRoom = bavail * bsize >= LEAST_AVAILABLE || (uid === 0 && bfree * bsize >= LEAST_FREE);
  if (!hasRoom) throw new DiskFullError("the worker's disk was full when the command ended");
}

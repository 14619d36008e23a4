import { execFile } from "node:child_process";
import { mkdir, statfs } from "node:fs/promises";
import { promisify } from "node:util";

const run = promisify(execFile);

export interface SmallDisk {
  /** It cannot be made smaller than what it holds. */
  resize(megabytes: number): Promise<void>;
  /** Sizes it so that this much is free. */
  leave(megabytes: number): Promise<void>;
  /** What it holds goes with it. */
  remove(): Promise<void>;
}

/** Mounts a tmpfs on a folder of the caller's own, which it hides. It needs root. */
export async function mountSmallDisk(folder: string, megabytes: number): Promise<SmallDisk> {
  await mkdir(folder, { recursive: true });
  await run("mount", ["-t", "tmpfs", "-o", `size=${megabytes}m,mode=700`, "tmpfs", folder]);
  const resize = async (size: number): Promise<void> =>
    void (await run("mount", ["-o", `remount,size=${size}m`, folder]));
  return {
    resize,
    async leave(free) {
      const { bsize, blocks, bfree } = await statfs(folder);
      await resize(Math.ceil(((blocks - bfree) * bsize) / 2 ** 20) + free);
    },
    remove: async () => void (await run("umount", ["--lazy", folder])),
  };
}

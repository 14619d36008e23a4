import { unlinkSync, writeFileSync } from "node:fs";
import pLimit from "p-limit";
import { collect, type Member, type Members, writeTar } from "#files";
import { InfrastructureError } from "#pipeline";
import { quote, Shell } from "./shell.js";
import { runTool } from "./tool.js";

/** Node can neither read nor write extended attributes, devices or nanoseconds, and GNU tar does all three. */
export const ARCHIVE_OPTIONS = [
  "--file=-",
  "--xattrs",
  "--xattrs-include=*",
  "--numeric-owner",
  "--blocking-factor=128",
  "--warning=no-timestamp",
];

const EXTRACT = ["-x", ...ARCHIVE_OPTIONS, "--same-owner", "--same-permissions", "--delay-directory-restore"];

/** Writes members into an empty folder. */
export async function unpack(members: Members, folder: string, signal?: AbortSignal): Promise<void> {
  await runTool("tar", [...EXTRACT, "--read-full-records", "-C", folder], {
    input: writeTar(confined(members, signal)),
  });
}

/** The same for members that fit in memory. A shell starts tar, because forking the worker costs more than the rest. */
export class SmallUnpacker {
  private readonly inTurn = pLimit(1);
  private shell?: Shell;

  async unpack(members: Members, folder: string, signal: AbortSignal): Promise<void> {
    const archive = `${folder}.tar`;
    writeFileSync(archive, await collect(writeTar(confined(members, signal))));
    const command = `tar ${[...EXTRACT, "-C", folder].map(quote).join(" ")} <${quote(archive)}`;
    await this.inTurn(async () => {
      const shell = (this.shell = this.shell?.alive ? this.shell : new Shell());
      await shell.must("unpack a layer", [command]).catch(async (error: unknown) => {
        // The rest of its complaint would be taken for the next answer.
        await shell.kill();
        throw error;
      });
    }).finally(() => unlinkSync(archive));
  }

  async close(): Promise<void> {
    await this.shell?.kill();
  }
}

/**
 * Lets through only what stays inside the folder: each name is new and lies in a folder that was made here, so no path
 * leads through a symlink. Every layer that Windrow writes is like that, but the store is not trusted with root.
 */
async function* confined(members: Members, signal: AbortSignal | undefined): AsyncGenerator<Member> {
  const isFolder = new Map<string, boolean>();
  for await (const member of members) {
    signal?.throwIfAborted();
    const { path, type, target = "", xattrs = {} } = member.entry;
    const parent = path.slice(0, Math.max(0, path.lastIndexOf("/")));
    const placed = path === "" ? type === "directory" : isFolder.get(parent) && !/(^|\/)\.{0,2}(\/|$)|\0/.test(path);
    const linked = type !== "hardlink" || isFolder.get(target) === false;
    const marked = Object.keys(xattrs).some((name) => name.startsWith("trusted.overlay."));
    if (!placed || !linked || marked || isFolder.has(path)) {
      throw new InfrastructureError(`a layer has an entry that cannot be unpacked safely: ${JSON.stringify(path)}`);
    }
    isFolder.set(path, type === "directory");
    yield member;
  }
}

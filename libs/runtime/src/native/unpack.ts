import { unlinkSync, writeFileSync } from "node:fs";
import pLimit from "p-limit";
import { collect, type Members, writeTar } from "#files";
import { confined } from "../shared/confined.js";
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

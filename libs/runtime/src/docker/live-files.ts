import type { IncomingMessage } from "node:http";
import { posix } from "node:path";
import type Docker from "dockerode";
import { type Member, readTar } from "#files";
import { InputError } from "#pipeline";
import type { LiveFiles, LiveKind, Wanted } from "../runtime.js";
import { type Engine, isMissing, unlessMissing } from "./engine.js";

/** The Engine gives a mode as Go has it. The third is for devices, FIFOs, sockets and the like. */
const [FOLDER_BIT, SYMLINK_BIT, SPECIAL_BITS] = [0x8000_0000, 0x800_0000, 0x728_0000];

/** By the Engine's archive calls, which keep every symlink within the container. */
export class DockerLiveFiles implements LiveFiles {
  constructor(
    private readonly engine: Engine,
    private readonly container: Docker.Container,
  ) {}

  async kindOf(path: string): Promise<LiveKind | undefined> {
    const asked = (this.container.infoArchive({ path }) as Promise<IncomingMessage>).catch(unlessMissing);
    const response = await this.engine.call(`look at ${path}, which may be a loop of symlinks`, asked);
    if (!response) return undefined;
    const stat = Buffer.from(String(response.resume().headers["x-docker-container-path-stat"]), "base64");
    const { mode, linkTarget } = JSON.parse(stat.toString()) as { mode: number; linkTarget: string };
    if (mode & SYMLINK_BIT) return { type: "symlink", target: linkTarget };
    return { type: mode & FOLDER_BIT ? "directory" : mode & SPECIAL_BITS ? "other" : "file" };
  }

  async *read(path: string, wanted: Wanted): AsyncGenerator<Member> {
    const [taken, orphans] = [new Set([""]), [] as string[]];
    for await (const member of this.archive(path)) {
      const { path: name, type, target = "" } = member.entry;
      if (name !== "" && !(taken.has(name.replace(/\/?[^/]*$/, "")) && wanted(name, type === "directory"))) continue;
      if (type === "hardlink" && !taken.has(target)) orphans.push(name);
      else if (taken.add(name)) yield member;
    }
    // The content of these came under a name that was not wanted. The Engine makes one archive at a time.
    for (const name of orphans) {
      for await (const { entry, body } of this.read(posix.join(path, name), () => false)) {
        yield { entry: { ...entry, path: name }, body };
      }
    }
  }

  private async *archive(path: string): AsyncGenerator<Member> {
    const asked = this.engine.call(`read ${path}`, this.container.getArchive({ path }));
    const stream = (await asked.catch((error: unknown) => {
      throw isMissing(error) ? new InputError(`${path}: no such file or directory`) : error;
    })) as IncomingMessage;
    const relative = (name: string): string => (path === "/" ? name : name.replace(/^[^/]*\/?/, ""));
    try {
      for await (const { entry, body } of readTar(stream)) {
        const target = entry.type === "hardlink" ? relative(entry.target ?? "") : entry.target;
        yield { entry: { ...entry, path: relative(entry.path), target }, body };
      }
    } finally {
      stream.destroy();
    }
  }
}

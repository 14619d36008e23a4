import { posix } from "node:path";
import { type Directory, type ExecStep, type File, type PathFilter, valueOf } from "#pipeline";
import type { ContainerCalls } from "#protocol";
import type { Session } from "../session.js";
import { Line } from "./line.js";
import { directoryFrom, fileFrom } from "./upload-of.js";

/** A nested session's host: the files of its running command. It lasts until `signal` aborts. */
export class ContainerHost {
  readonly line: Line<ContainerCalls>;

  constructor(
    private readonly outer: Session,
    private readonly command: Pick<ExecStep, "workdir" | "env">,
    signal: AbortSignal,
  ) {
    this.line = new Line(outer, signal);
  }

  async directory(path: string, filter: PathFilter): Promise<Directory> {
    const read = await this.line.call("readDirectory", { path: this.resolve(path), filter });
    return directoryFrom(this.outer, read, filter);
  }

  async file(given: string): Promise<File> {
    const path = this.resolve(given);
    return fileFrom(this.outer, await this.line.call("readFile", { path }), posix.basename(path));
  }

  findUp(name: string): Promise<string | null> {
    return this.line.call("findUp", { start: this.resolve("."), name });
  }

  private resolve(path: string): string {
    const { workdir, env } = this.command;
    const full = /^~(\/|$)/.test(path) ? (valueOf(env, "HOME") ?? "/root") + path.slice(1) : path;
    return posix.resolve("/", workdir, full);
  }
}

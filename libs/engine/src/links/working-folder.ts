import { posix } from "node:path";
import type { Directory, Endpoint, File, PathFilter } from "#pipeline";
import type { CommandCalls, FolderCalls } from "#protocol";
import type { Session } from "../session.js";
import { Line } from "./line.js";
import { directoryFrom, fileFrom } from "./upload-of.js";

type Request<M extends keyof FolderCalls> = Parameters<FolderCalls[M]>[0];

/** A running function's working folder, as its gateway reaches it. Paths are relative to it, or absolute within it. */
export class WorkingFolder {
  readonly line: Line<FolderCalls & CommandCalls>;
  /** For the worker to dial. It lasts as long as the session. */
  readonly endpoint: Promise<Endpoint>;

  constructor(private readonly session: Session) {
    this.line = new Line(session, session.signal);
    this.endpoint = this.line.endpoint;
  }

  async directory(path: string, filter: PathFilter): Promise<Directory> {
    return directoryFrom(this.session, await this.line.call("readDirectory", { path, filter }), filter);
  }

  async file(path: string): Promise<File> {
    return fileFrom(this.session, await this.line.call("readFile", { path }), posix.basename(posix.normalize(path)));
  }

  exportDirectory(request: Request<"exportDirectory">): Promise<string> {
    return this.line.call("exportDirectory", request);
  }

  exportFile(request: Request<"exportFile">): Promise<string> {
    return this.line.call("exportFile", request);
  }
}

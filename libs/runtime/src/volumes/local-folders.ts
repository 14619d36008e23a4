import { spawn } from "node:child_process";
import { Duplex, PassThrough } from "node:stream";
import { headerFor } from "../docker/frames.js";
import { ShellPool } from "../docker/shell-pool.js";
import { ToolShell } from "../docker/tool-shell.js";
import { toolEnvironment } from "../native/tool.js";
import { FOLDER_SCRIPT } from "./folder-script.js";
import { VolumeFolders } from "./volume-folder.js";

/** Volumes' folders in an empty folder of this machine. */
export function localFolders(path: string): VolumeFolders {
  return new VolumeFolders(new ShellPool(() => localShell(path)), path);
}

/** It ends when its input does, so also with the worker. */
function localShell(path: string): ToolShell {
  const child = spawn("sh", ["-c", FOLDER_SCRIPT, "sh", path], { env: toolEnvironment(), detached: true });
  const output = new PassThrough();
  for (const name of ["stdout", "stderr"] as const) {
    const stream = child[name];
    stream.on("data", (data: Buffer) => output.write(Buffer.concat([headerFor(name, data), data])) || stream.pause());
    output.on("drain", () => stream.resume()).once("close", () => stream.destroy());
  }
  output.once("close", () => child.stdin.destroy());
  child.once("error", (error) => output.destroy(error)).once("close", () => output.end());
  return new ToolShell(Duplex.from({ writable: child.stdin }), output);
}

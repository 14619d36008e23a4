import { spawn } from "node:child_process";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import type { Chunks } from "#files";
import { codeOf, InfrastructureError, messageOf } from "#pipeline";

/** All that the machine's tools see of an environment. The worker's own holds the farm's credentials. */
export function toolEnvironment(): { readonly PATH: string; readonly LC_ALL: string } {
  const folders = [process.env.PATH, "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"];
  return { PATH: folders.filter(Boolean).join(":"), LC_ALL: "C" };
}

interface ToolOptions {
  readonly input?: Chunks;
  readonly env?: Readonly<Record<string, string>>;
}

/** Resolves with the tool's output. It has ended by the time this settles, also when `input` throws. */
export async function runTool(tool: string, args: readonly string[], options: ToolOptions = {}): Promise<string> {
  const child = spawn(tool, args, { env: { ...toolEnvironment(), ...options.env }, detached: true });
  const ended = new Promise<number | null>((resolve, reject) => {
    child.once("close", resolve);
    child.once("error", (error) => reject(new InfrastructureError(`cannot start ${tool}: ${messageOf(error)}`)));
  });
  const fed = pipeline(options.input ?? [], child.stdin).then(
    () => undefined,
    (error: unknown) => ({ error }),
  );
  const [status, stdout, stderr, unfed] = await Promise.all([ended, text(child.stdout), text(child.stderr), fed]);
  if (unfed && !stoppedReading(unfed.error)) throw unfed.error;
  if (status !== 0) throw new InfrastructureError(`${tool} failed: ${stderr.trim() || stdout.trim() || status}`);
  return stdout;
}

function stoppedReading(error: unknown): boolean {
  return ["EPIPE", "ECONNRESET", "ERR_STREAM_PREMATURE_CLOSE", "ERR_STREAM_DESTROYED"].includes(codeOf(error) ?? "");
}

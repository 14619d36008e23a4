import { spawn } from "node:child_process";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { collect } from "#files";
import { codeOf, InputError } from "#pipeline";
import { LARGEST_SECRET } from "#protocol";
import type { HostOptions } from "./host.js";
import { absolutePath, cannot, onDisk } from "./paths.js";

type Place = Pick<HostOptions, "workdir" | "env" | "signal">;

/** The bytes as they are: a last newline is part of the secret, as in Dagger. */
export async function readSecret(uri: string, place: Place): Promise<Buffer> {
  const [, scheme, rest = ""] = /^([a-z][a-z0-9+.-]{0,15}):\/\/(.*)$/s.exec(uri) ?? [];
  if (scheme === "env") return fromVariable(rest, place.env);
  if (scheme === "file") return fromFile(absolutePath(place.workdir, rest));
  if (scheme === "cmd") return fromCommand(rest, place);
  // What is no URI may be the plaintext itself, so it is not quoted.
  throw new InputError(`a secret's URI must start with env://, file:// or cmd://${scheme ? `, not ${scheme}://` : ""}`);
}

function fromVariable(name: string, env: NodeJS.ProcessEnv): Buffer {
  const value = Object.hasOwn(env, name) ? env[name] : undefined;
  if (value !== undefined) return Buffer.from(value);
  // `env://$TOKEN` puts the plaintext where the name belongs, so only what looks like a name is shown whole.
  const looksLikeName = name.length <= 3 || (/^[A-Z_][A-Z0-9_]*$/.test(name) && /_|^[A-Z]{1,15}$/.test(name));
  const shown = looksLikeName ? name : `${name.slice(0, 3)}...`;
  throw new InputError(`secret env var not found: ${JSON.stringify(shown)} is not set where windrow was started`);
}

async function fromFile(file: string): Promise<Buffer> {
  const plaintext = await collect(createReadStream(onDisk(file), { end: LARGEST_SECRET })).catch((error: unknown) => {
    throw cannot("read the secret file", file, error);
  });
  if (plaintext.length <= LARGEST_SECRET) return plaintext;
  throw new InputError(`the secret file ${JSON.stringify(file)} is larger than ${LARGEST_SECRET >> 20} MiB`);
}

/** Both the command and all that it writes may hold a credential, so an error tells only how it ended. */
async function fromCommand(command: string, { workdir, env, signal }: Place): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  let fault: string;
  try {
    const child = spawn(command, { shell: true, cwd: workdir, env, signal, stdio: ["ignore", "pipe", "ignore"] });
    child.stdout.on("data", (chunk: Buffer) => {
      if ((size += chunk.length) <= LARGEST_SECRET) return void chunks.push(chunk);
      child.stdout.destroy();
      child.kill("SIGKILL");
    });
    const [status, endedBy] = (await once(child, "close")) as [number | null, string | null];
    if (size > LARGEST_SECRET) fault = `wrote more than ${LARGEST_SECRET >> 20} MiB`;
    else if (status === 0) return Buffer.concat(chunks);
    else fault = endedBy ? `was ended by ${endedBy}` : `exited with status ${status}`;
  } catch (error) {
    fault = `could not be run (${codeOf(error)})`;
  }
  throw new InputError(`failed to run secret command: it ${fault}`);
}

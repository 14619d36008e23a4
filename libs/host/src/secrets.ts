import { createReadStream } from "node:fs";
import { collect } from "#files";
import { InputError } from "#pipeline";
import { absolutePath, cannot, onDisk } from "./paths.js";

const LARGEST_SECRET = 16 << 20;

/** The bytes as they are: a file's last newline is part of the secret, as in Dagger. */
export async function readSecret(uri: string, workdir: string, env: NodeJS.ProcessEnv): Promise<Buffer> {
  const [, scheme, rest = ""] = /^([a-z][a-z0-9+.-]{0,15}):\/\/(.*)$/s.exec(uri) ?? [];
  if (scheme === "env") return fromVariable(rest, env);
  if (scheme === "file") return fromFile(absolutePath(workdir, rest));
  // What is no URI may be the plaintext itself, so it is not quoted.
  throw new InputError(`a secret's URI must start with env:// or file://${scheme ? `, not ${scheme}://` : ""}`);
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

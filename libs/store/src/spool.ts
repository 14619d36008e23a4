import { randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Chunks } from "#files";
import { type Digest, finishHash, InfrastructureError, newHash } from "#pipeline";
import type { KnownBlob } from "./blob-store.js";

const MOST_IN_MEMORY = 4 << 20;
const READ_BYTES = 1 << 20;

/** Holds chunks until their digest is known, and lends them to `send`. Large ones wait in a temporary file. */
export async function spool(chunks: Chunks, send: (blob: KnownBlob) => Promise<void>): Promise<Digest> {
  const hash = newHash();
  const held: Buffer[] = [];
  let size = 0;
  let file: FileHandle | undefined;
  try {
    for await (const chunk of chunks) {
      hash.update(chunk);
      held.push(chunk);
      if ((size += chunk.length) <= MOST_IN_MEMORY) continue;
      file ??= await openNameless();
      for (const part of held.splice(0)) await file.writeFile(part);
    }
    const digest = finishHash(hash);
    await send({ digest, size, open: () => (file ? readAll(file, size) : held) });
    return digest;
  } finally {
    await file?.close();
  }
}

/** With no name, the file goes with the process however that ends. */
async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `windrow-spool-${randomUUID()}`);
  const file = await open(path, "wx+", 0o600);
  await unlink(path);
  return file;
}

async function* readAll(file: FileHandle, size: number): AsyncGenerator<Buffer> {
  for (let position = 0; position < size;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(READ_BYTES), 0, READ_BYTES, position);
    if (bytesRead === 0) throw new InfrastructureError("a blob's temporary file was cut short");
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}

import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes, randomUUID } from "node:crypto";
import { link, mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, InfrastructureError } from "#pipeline";

const SEAL_FORMAT = 1;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts what may hold a secret before it rests in Redis or the store, with a key that the whole farm shares. */
export class Sealer {
  private readonly cipherKey: Buffer;
  private readonly macKey: Buffer;

  constructor(farmKey: string) {
    const derive = (use: string): Buffer => Buffer.from(hkdfSync("sha256", farmKey, "windrow", use, 32));
    this.cipherKey = derive("seal");
    this.macKey = derive("fingerprint");
  }

  /** The given key, or else the one in the store's folder, which the first process to start makes. */
  static async open(folder: string, farmKey?: string): Promise<Sealer> {
    return new Sealer(farmKey ?? (await keyIn(folder)));
  }

  /** What is sealed for one `purpose` opens for no other. */
  seal(purpose: string, value: unknown): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv("aes-256-gcm", this.cipherKey, nonce).setAAD(Buffer.from(purpose));
    const body = [cipher.update(JSON.stringify(value)), cipher.final()];
    return Buffer.concat([Buffer.of(SEAL_FORMAT), nonce, ...body, cipher.getAuthTag()]).toString("base64url");
  }

  unseal<T>(purpose: string, sealed: string): T {
    try {
      const data = Buffer.from(sealed, "base64url");
      if (data[0] !== SEAL_FORMAT) throw new Error(`it has the format ${data[0]}`);
      const nonce = data.subarray(1, 1 + NONCE_BYTES);
      const decipher = createDecipheriv("aes-256-gcm", this.cipherKey, nonce, { authTagLength: TAG_BYTES });
      decipher.setAAD(Buffer.from(purpose)).setAuthTag(data.subarray(-TAG_BYTES));
      const body = [decipher.update(data.subarray(1 + NONCE_BYTES, -TAG_BYTES)), decipher.final()];
      return JSON.parse(Buffer.concat(body).toString()) as T;
    } catch (cause) {
      const advice = "every gateway and worker needs the same WINDROW_STORE and WINDROW_SECRET_KEY";
      throw new InfrastructureError(`encrypted data does not open with this farm's key: ${advice}`, { cause });
    }
  }

  /** An HMAC: equal for equal parts, and of no use for guessing them. */
  fingerprint(...parts: readonly string[]): string {
    return createHmac("sha256", this.macKey).update(JSON.stringify(parts)).digest("hex");
  }
}

async function keyIn(folder: string): Promise<string> {
  const path = join(folder, "farm.key");
  const partial = `${path}.${randomUUID()}`;
  await mkdir(folder, { recursive: true });
  try {
    // Linking fails if the name is taken, so processes that start together agree on one key.
    await writeFile(partial, randomBytes(32).toString("hex"), { mode: 0o600, flush: true });
    await link(partial, path);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  } finally {
    await rm(partial, { force: true });
  }
  const key = (await readFile(path, "utf8")).trim();
  if (key.length < 32) throw new InfrastructureError(`${path} is damaged: restore it, or remove it to get a new key`);
  return key;
}

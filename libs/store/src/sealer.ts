import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from "node:crypto";
import { InfrastructureError } from "#pipeline";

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

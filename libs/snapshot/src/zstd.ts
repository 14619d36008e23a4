import { Decoder, Encoder } from "@toondepauw/node-zstd";

/** Build output is written once and read a few times, so the fastest level pays. */
const encoder = new Encoder(1);
const decoder = new Decoder();

/** Below this, a trip to the thread pool costs more than the work. */
const SMALL = 16 << 10;

export async function compress(data: Buffer): Promise<Buffer> {
  return data.length < SMALL ? encoder.encodeSync(data) : encoder.encode(data);
}

export async function decompress(data: Buffer): Promise<Buffer> {
  return data.length < SMALL ? decoder.decodeSync(data) : decoder.decode(data);
}

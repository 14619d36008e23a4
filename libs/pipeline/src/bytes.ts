import { type Digest, digestOf } from "./digest.js";

/** Where bytes start in a pack: the offset of a frame, and how far into that frame once it is decompressed. */
export interface Place {
  readonly pack: Digest;
  readonly frame: number;
  readonly skip: number;
}

/** A file's or a stream's content: carried along in base64 if it is tiny, else somewhere in the blob store. */
export type Bytes = { readonly size: number; readonly digest: Digest } & (
  { readonly inline: string; readonly place?: undefined } | { readonly inline?: undefined; readonly place: Place }
);

export function inlineBytes(data: Buffer): Bytes {
  return { size: data.length, digest: digestOf(data), inline: data.toString("base64") };
}

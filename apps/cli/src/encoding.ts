/** For text that starts with ASCII. UTF-16 shows in its byte-order mark, or else in the first character's zero byte. */
export function encodingOf(bytes: Buffer): "utf-8" | "utf-16le" | "utf-16be" {
  const start = bytes.toString("hex", 0, 2);
  return /^(fffe|..00)$/.test(start) ? "utf-16le" : /^(feff|00..)$/.test(start) ? "utf-16be" : "utf-8";
}

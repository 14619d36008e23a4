import { Encoder } from "@toondepauw/node-zstd";
import { collect } from "#files";
import { decompress } from "./decompress.js";

const sound = new Encoder(1).encodeSync(Buffer.from("text"));
const skippable = Buffer.from("502a4d1802000000ffff", "hex");
const byteByByte = (...frames) =>
  collect(decompress(Array.from(Buffer.concat(frames), (byte) => Buffer.of(byte)).values()));

test("frames pass, however the stream is cut", async () => {
  expect(String(await byteByByte(sound, skippable, sound))).toBe("texttext");
});

test.each([
  ["a window of 1 GiB", "28b52ffd00a00b000078"],
  ["one segment of 1 GiB", "28b52ffda0000000400b000078"],
])("a later frame with %s is refused", async (_, hex) => {
  await expect(byteByByte(sound, skippable, Buffer.from(hex, "hex"))).rejects.toThrow("more than 128 MiB");
});

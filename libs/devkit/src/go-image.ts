import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Digest } from "#pipeline";
import { busyboxImage, type LocalImage } from "./images.js";
import { buildLayer, directoryMember, symlinkMember } from "./layer.js";

/** Like the official image, it sets neither GOCACHE nor HOME. */
const ENV = ["PATH=/usr/local/go/bin:/usr/bin:/bin", "GOPATH=/go", "GOPROXY=off"];

/**
 * The busybox image with this machine's Go, as `npm run setup` has packed it in `folder`. It has the client, and of
 * the standard library only what the client and the generator import.
 */
export async function goImage(folder = ".sdks/go"): Promise<LocalImage> {
  const [base, bytes, facts, link] = await Promise.all([
    busyboxImage(),
    readFile(join(folder, "layer.tar.zst")),
    readFile(join(folder, "layer.json"), "utf8"),
    buildLayer([
      directoryMember("root", { mode: 0o700 }),
      directoryMember("root/.cache"),
      symlinkMember("root/.cache/go-build", "/go/cache"),
    ]),
  ]);
  const { diffId } = JSON.parse(facts) as { diffId: Digest };
  return {
    ...base,
    config: { Env: ENV, Cmd: ["sh"] },
    layers: [...base.layers, { compression: "zstd", bytes, diffId }, link],
  };
}

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Digest } from "#pipeline";
import { busyboxImage, type LocalImage } from "./images.js";

const ENV = ["PATH=/usr/local/go/bin:/usr/bin:/bin", "GOPATH=/go", "GOCACHE=/go/cache", "GOPROXY=off"];

/**
 * The busybox image with this machine's Go, as `npm run setup` has packed it in `folder`. It has the client, and of
 * the standard library only what the client and the generator import.
 */
export async function goImage(folder = ".sdks/go"): Promise<LocalImage> {
  const [base, bytes, facts] = await Promise.all([
    busyboxImage(),
    readFile(join(folder, "layer.tar.zst")),
    readFile(join(folder, "layer.json"), "utf8"),
  ]);
  const { diffId } = JSON.parse(facts) as { diffId: Digest };
  return {
    ...base,
    config: { Env: ENV, Cmd: ["sh"] },
    layers: [...base.layers, { compression: "zstd", bytes, diffId }],
  };
}

import { cp, mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { nodeImage, pushImage } from "#devkit";
import { QUICK_RUNTIME, useFarm } from "../support/farm.js";

/** It has `node` and `sh`, and no npm. */
export const NODE_IMAGE = `${process.env.WINDROW_TEST_REGISTRY}/node:latest`;

export const FIXTURES = fileURLToPath(new URL("typescript-fixtures", import.meta.url));

/** Building it takes seconds, so the specs of one run share it. */
export async function pushNodeImage() {
  const accept = "application/vnd.oci.image.manifest.v1+json";
  const url = `http://${process.env.WINDROW_TEST_REGISTRY}/v2/node/manifests/latest`;
  const { ok } = await fetch(url, { method: "HEAD", headers: { accept } });
  if (!ok) await pushImage(NODE_IMAGE, await nodeImage());
}

/** A farm that runs TypeScript modules. */
export function useModuleFarm({ env = {}, ...options } = {}) {
  beforeAll(pushNodeImage);
  const settings = { WINDROW_RUNTIME_IMAGE_TYPESCRIPT: NODE_IMAGE, ...env };
  return useFarm({ runtime: QUICK_RUNTIME, workers: 1, ...options, env: settings });
}

/** Writes texts at their paths, and anything else as JSON. */
export async function writeFiles(folder, files) {
  for (const [path, contents] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    const isData = typeof contents !== "string" && !Buffer.isBuffer(contents);
    await writeFile(join(folder, path), isData ? JSON.stringify(contents) : contents);
  }
  return folder;
}

/** The fixtures as a repository of their own, which is then their context. */
export async function copyFixtures(folder) {
  await cp(FIXTURES, folder, { recursive: true });
  return writeFiles(folder, { ".git/HEAD": "ref: refs/heads/main\n" });
}

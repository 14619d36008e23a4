import { fileURLToPath } from "node:url";
import { goImage, pushImage } from "#devkit";

export const GO_IMAGE = `${process.env.WINDROW_TEST_REGISTRY}/go:latest`;

/** What the set-up has downloaded and packed. */
export const GO_FOLDER = fileURLToPath(new URL("../../.sdks/go", import.meta.url));

/** The settings of a farm that runs Go modules, with no network. The specs of one run share the image. */
export async function goSettings() {
  const accept = "application/vnd.oci.image.manifest.v1+json";
  const url = `http://${process.env.WINDROW_TEST_REGISTRY}/v2/go/manifests/latest`;
  const { ok } = await fetch(url, { method: "HEAD", headers: { accept } });
  if (!ok) await pushImage(GO_IMAGE, await goImage(GO_FOLDER));
  return { WINDROW_RUNTIME_IMAGE_GO: GO_IMAGE };
}

import Docker from "dockerode";
import { pushImage, pythonImage, startPythonIndex } from "#devkit";

export const PYTHON_IMAGE = `${process.env.WINDROW_TEST_REGISTRY}/python:latest`;

/** Pushes the image, and starts an index that also serves the wheels in `folders`. The caller stops the index. */
export async function startPython(folders = []) {
  // Native steps reach this address too.
  const bridge = (await new Docker().getNetwork("bridge").inspect()).IPAM.Config[0].Gateway;
  const [image, index] = [await pythonImage(), await startPythonIndex(bridge, folders)];
  await pushImage(PYTHON_IMAGE, image);
  return index;
}

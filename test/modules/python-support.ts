import { pushImage, pythonImage, startPythonIndex } from "#devkit";
import { bridgeAddress } from "./lab.js";

export const PYTHON_IMAGE = `${process.env.WINDROW_TEST_REGISTRY}/python:latest`;

/** Pushes the image, and starts an index that also serves the wheels in `folders`. The caller stops the index. */
export async function startPython(folders = []) {
  const [image, index] = [await pythonImage(), await startPythonIndex(await bridgeAddress(), folders)];
  await pushImage(PYTHON_IMAGE, image);
  return index;
}

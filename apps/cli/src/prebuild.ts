/* Run by `npm run build`, after the compiler. */

import { mkdir, rm, writeFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { BUNDLE_FOLDER, BUNDLE_INPUTS } from "./bundle.js";

const folder = fileURLToPath(BUNDLE_FOLDER);
await rm(folder, { recursive: true, force: true });
await mkdir(folder);
const { metafile } = await build({
  entryPoints: [fileURLToPath(new URL("commands/call.js", import.meta.url))],
  absWorkingDir: folder,
  outdir: folder,
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  packages: "external",
  // Every call loads this package, and Node scans a CommonJS one before it imports it.
  alias: { ignore: fileURLToPath(import.meta.resolve("ignore")) },
  metafile: true,
});
await writeFile(BUNDLE_INPUTS, JSON.stringify(Object.keys(metafile.inputs)));

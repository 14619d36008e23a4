/* Run by `npm run build`, after the compiler. */

import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type BuildOptions, type Plugin } from "esbuild";
import { bundleFolderOf, DIST, ENTRIES, type Program } from "./index.js";

const SERVER: BuildOptions = {
  keepNames: true,
  // Splitting does not keep the order of imports, and decorators need the first of these before they run.
  banner: {
    js: 'import"reflect-metadata";import{createRequire as $require}from"node:module";const require=$require(import.meta.url);',
  },
  external: [
    "reflect-metadata",
    // These read files beside their code.
    ...[
      "@toondepauw/node-zstd",
      "msgpackr-extract",
      "bufferutil",
      "esbuild",
      "typescript",
      "jsonc-parser",
      "dockerode",
    ],
    // Only a farm with S3 loads these.
    "@aws-sdk/*",
    // Nest would use these if they were installed.
    ...["class-validator", "class-transformer", "ts-morph", "@apollo/*", "@nestjs/platform-express"],
    ...["@nestjs/microservices*", "@nestjs/websockets*", "@fastify/static", "@fastify/view", "@fastify/multipart"],
  ],
};

const OPTIONS: Record<Program, BuildOptions> = {
  gateway: SERVER,
  worker: SERVER,
  call: { packages: "external" },
};

/** Our modules find their neighbours through `import.meta.url`, which has to stay the address of the separate file. */
function keepingAddresses(folder: string): Plugin {
  return {
    name: "keep-addresses",
    setup: (bundler) =>
      bundler.onLoad({ filter: /dist.(apps|libs)..*\.js$/ }, async ({ path }) => {
        const address = `new URL(${JSON.stringify(relative(folder, path))}, import.meta.url).href`;
        return { contents: (await readFile(path, "utf8")).replaceAll("import.meta.url", address) };
      }),
  };
}

async function bundle(program: Program): Promise<void> {
  const folder = fileURLToPath(bundleFolderOf(program));
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  const { metafile } = await build({
    ...OPTIONS[program],
    entryPoints: { main: fileURLToPath(new URL(ENTRIES[program], DIST)) },
    absWorkingDir: folder,
    outdir: folder,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    plugins: [keepingAddresses(folder)],
    metafile: true,
  });
  await writeFile(join(folder, "inputs.json"), JSON.stringify(Object.keys(metafile.inputs)));
}

await Promise.all((Object.keys(ENTRIES) as Program[]).map(bundle));

import { copyFile, mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type BuildOptions, type Plugin, stop } from "esbuild";
import { installed } from "./installed.js";
import { BINDINGS, KIT_COMPILER, KIT_INSTALLER, KIT_SDK, SDK_BUNDLE, SDK_TYPES } from "./layout.js";
import { SDK_PACKAGE } from "./new-project.js";

const ours = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const SDK = join(installed(SDK_PACKAGE), "dist/src");

/** Names stay, and lines are short, so that a stack trace can be read. */
const OPTIONS: BuildOptions = {
  platform: "node",
  target: "node20",
  minifyWhitespace: true,
  lineLimit: 200,
  logLevel: "silent",
  tsconfigRaw: {},
};

/** Neither a collector of spans nor an engine to download is ever there. */
const trimmedSdk: Plugin = {
  name: "trimmed-sdk",
  setup(bundler) {
    const within = (importer: string, result: { path: string; external?: true }) =>
      importer.includes(join(SDK_PACKAGE, "dist")) ? result : undefined;
    bundler.onResolve({ filter: /^\.\/init\.js$/ }, (it) =>
      within(it.importer, { path: ours("guest/no-exporter.js") }),
    );
    bundler.onResolve({ filter: /\/provisioning\// }, (it) => within(it.importer, { path: it.path, external: true }));
  },
};

export async function makeKit(folder: string): Promise<void> {
  const bundled = { ...OPTIONS, bundle: true, alias: { "dagger-sdk": SDK }, plugins: [trimmedSdk] };
  try {
    await Promise.all([
      build({
        ...bundled,
        entryPoints: [ours("compiler/main.js")],
        outfile: join(folder, KIT_COMPILER),
        external: ["typescript"],
      }),
      build({
        ...bundled,
        entryPoints: [ours("guest/core.js")],
        outfile: join(folder, KIT_SDK, SDK_BUNDLE),
        format: "esm",
        mainFields: ["module", "main"],
        banner: { js: 'import{createRequire as $require}from"node:module";const require=$require(import.meta.url);' },
      }),
      build({ ...bundled, entryPoints: [ours("installer/main.js")], outfile: join(folder, KIT_INSTALLER) }),
      copyCompiler(join(folder, "typescript")),
      writeSdk(join(folder, KIT_SDK)),
    ]);
  } finally {
    await stop();
  }
}

/** Without its servers, translations and comments, it is a quarter of the size and loads faster. */
async function copyCompiler(folder: string): Promise<void> {
  const source = installed("typescript");
  const main = "lib/typescript.js";
  await build({ ...OPTIONS, minify: true, entryPoints: [join(source, main)], outfile: join(folder, main) });
  for (const name of ["package.json", "LICENSE.txt"]) await copyFile(join(source, name), join(folder, name));
  for (const name of await readdir(join(source, "lib"))) {
    if (!/^lib\.(?!webworker).*d\.ts$/.test(name)) continue;
    const text = await readFile(join(source, "lib", name), "utf8");
    await writeFile(join(folder, "lib", name), text.replace(/^\s*\/\*\*[^]*?\*\//gm, ""));
  }
}

/** The SDK's folder in a module, but for the bundle and the bindings. */
async function writeSdk(folder: string): Promise<void> {
  const files = new Map([
    ["package.json", JSON.stringify({ name: SDK_PACKAGE, version: "0.0.0", type: "module", main: SDK_BUNDLE })],
    ["LICENSE", await readFile(join(installed(SDK_PACKAGE), "LICENSE"), "utf8")],
    ["index.ts", `export * from "./${BINDINGS.replace(/ts$/, "js")}";\n`],
    ["telemetry.ts", `export { getTracer } from "./${SDK_BUNDLE}";\n`],
    [SDK_BUNDLE.replace(/js$/, "d.ts"), `export * from "./${SDK_TYPES}/index.js";\n`],
  ]);
  for (const name of await readdir(SDK, { recursive: true })) {
    if (!name.endsWith(".d.ts") || /^(provisioning|module\/(introspector|entrypoint|executor))/.test(name)) continue;
    const text = (await readFile(join(SDK, name), "utf8")).replace(/^(export \{ entrypoint \}|\/\/# source).*/gm, "");
    // They import packages that a module need not have.
    files.set(join(SDK_TYPES, name), `// @ts-nocheck\n${text}`);
  }
  for (const [name, text] of files) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), text);
  }
}

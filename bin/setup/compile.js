// Writes what `tsc` would, in a quarter of the time, by taking each file alone and checking no types.
import { mkdir, readFile, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { basename, dirname, join, relative, resolve } from "node:path";
import { transform } from "esbuild";

// Importing it would have Node scan its 9 MB for names first.
const ts = createRequire(import.meta.url)("typescript");

const { config } = ts.readConfigFile("tsconfig.json", ts.sys.readFile);
const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, resolve("."));

/** Nest finds a class's dependencies in decorators' metadata, which only TypeScript writes. */
function withTypeScript(text, fileName) {
  const compilerOptions = { ...options, module: ts.ModuleKind.ESNext };
  const { outputText, sourceMapText, diagnostics } = ts.transpileModule(text, {
    fileName,
    compilerOptions,
    reportDiagnostics: true,
  });
  const fault = diagnostics.find(({ file }) => file);
  if (fault) throw new Error(`${fileName}: ${ts.flattenDiagnosticMessageText(fault.messageText, "\n")}`);
  return { code: outputText, map: sourceMapText };
}

async function withEsbuild(text, sourcefile, output) {
  const { code, map } = await transform(text, {
    loader: "ts",
    sourcefile,
    target: config.compilerOptions.target,
    tsconfigRaw: config,
    sourcemap: true,
    sourcesContent: false,
  });
  return { code: `${code}//# sourceMappingURL=${basename(output)}.map\n`, map };
}

async function compile(source) {
  const output = join(options.outDir, relative(options.rootDir, source).replace(/\.ts$/, ".js"));
  const text = await readFile(source, "utf8");
  const { code, map } = await (/^\s*@\w/m.test(text) ? withTypeScript : withEsbuild)(text, source, output);
  const sources = [relative(dirname(output), source)];
  await mkdir(dirname(output), { recursive: true });
  await writeFile(output, code);
  await writeFile(`${output}.map`, JSON.stringify({ ...JSON.parse(map), sources }));
}

// It would tell `tsc` that files which are replaced here are still its own.
await rm(options.tsBuildInfoFile, { force: true });
const left = fileNames.filter((name) => !name.endsWith(".d.ts"));
await Promise.all(
  Array.from({ length: 16 }, async () => {
    while (left.length > 0) await compile(left.pop());
  }),
);

/*
 * Our time is all of `windrow call`, from the CLI's start to its exit, with a new argument.
 *
 * The stock side is `entrypoint(files)` of the SDK's npm package under tsx, on the same source. It needs a function's
 * session, so a second module starts it from within the same call, in an image that has those packages. It reads that
 * call and returns its result. Only its own process is timed: no CLI, no loading of the module and no container's start.
 */
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { imageNamed, makeModule, pushNodeImage, timeEcho, TRIVIAL } from "../modules.js";
import { alternate } from "../timing.js";
import { fresh } from "../work.js";

export const about = "an uncached `windrow call` of a trivial function, beside the SDK's stock entry point";

const PACKAGES = fileURLToPath(new URL("../../node_modules", import.meta.url));

const STOCK_FILES = {
  "package.json": JSON.stringify({ type: "module" }),
  "tsconfig.json": JSON.stringify({ compilerOptions: { target: "ES2022", experimentalDecorators: true } }),
  "index.ts": TRIVIAL,
  "entry.ts": `import { entrypoint } from "@dagger.io/dagger";\nawait entrypoint(["/stock/index.ts", "/stock/client.gen.ts"]);`,
};

const STARTER = `import { execFileSync } from "node:child_process";\n${TRIVIAL}`.replace(
  "return text;",
  `const started = performance.now();
    execFileSync("node", ["node_modules/tsx/dist/cli.mjs", "entry.ts"], { cwd: "/stock", stdio: "inherit" });
    console.log("stock took", performance.now() - started);
    process.exit(0);`,
);

export async function run(bench) {
  const farm = await bench.farm();
  const node = await pushNodeImage(bench);
  const ours = await makeModule(bench, node, TRIVIAL);
  const stock = await makeModule(bench, await pushStockImage(farm, node, imageNamed(bench, "stock")), STARTER);
  // Each of the two workers has to have seen both images.
  for (const folder of [ours, stock]) await Promise.all([1, 2].map(() => timeEcho(farm, folder, fresh())));
  const times = await alternate(bench.rounds, {
    ours: async () => (await timeEcho(farm, ours, fresh(), 1)).ms,
    theirs: async () => Number(/stock took ([\d.]+)/.exec((await timeEcho(farm, stock, fresh(), 1)).progress)[1]),
  });
  const work = "An uncached `windrow call` of a trivial function";
  return { rows: [{ work, ...times, beside: "The SDK's stock entry point", atMost: 0.35 }] };
}

async function pushStockImage(farm, base, name) {
  const { dag, close } = await farm.session();
  const root = realpathSync(PACKAGES);
  const include = installed(root, ["@dagger.io/dagger", "tsx"]).map((folder) => relative(root, folder));
  const packages = dag.host().directory(root, { include });
  const image = dag
    .container()
    .from(base)
    .withDirectory("/stock/node_modules", packages)
    .withFile("/stock/client.gen.ts", packages.file("@dagger.io/dagger/dist/src/api/client.gen.d.ts"));
  const entries = Object.entries(STOCK_FILES);
  await entries.reduce((sofar, [path, text]) => sofar.withNewFile(`/stock/${path}`, text), image).publish(name);
  await close();
  return name;
}

/** The folders of these packages, and of all that they depend on. */
function installed(root, names) {
  const found = new Set(names.map((name) => join(root, name)));
  for (const folder of found) {
    const manifest = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const needed = { ...manifest.dependencies, ...manifest.optionalDependencies, ...manifest.peerDependencies };
    for (const name of Object.keys(needed)) {
      let from = folder;
      while (from.startsWith(root) && !existsSync(join(from, "node_modules", name))) from = dirname(from);
      if (existsSync(join(from, "node_modules", name))) found.add(join(from, "node_modules", name));
    }
  }
  return [...found];
}

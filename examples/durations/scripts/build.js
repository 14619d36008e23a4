// Joins the modules in src into one file, dist/durations.js.
import { mkdir, readFile, writeFile } from "node:fs/promises";

const { name, version } = JSON.parse(await readFile("package.json", "utf8"));
const modules = await Promise.all(["units", "parse", "format"].map((it) => readFile(`src/${it}.js`, "utf8")));
const code = modules.map((source) => source.replace(/^import .* from "\.\/.*";\n+/gm, ""));
const bundle = [`/* ${name} ${version} */`, ...code].join("\n");

await mkdir("dist", { recursive: true });
await writeFile(`dist/${name}.js`, bundle);
console.log(`built dist/${name}.js, ${Buffer.byteLength(bundle)} bytes`);

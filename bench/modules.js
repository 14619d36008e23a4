// What the module cases share.
import assert from "node:assert/strict";
import { mkdir, mkdtemp, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { nodeImage, pushImage } from "#devkit";
import { timed } from "./timing.js";

export const TRIVIAL = `import { func, object } from "@dagger.io/dagger";

@object()
export class Trivial {
  @func()
  echo(text: string): string {
    return text;
  }
}
`;

/** The name of an image in the bench's registry. */
export function imageNamed(bench, name) {
  return `${bench.image.split("/")[0]}/${name}:latest`;
}

/** Busybox with this machine's Node. */
export async function pushNodeImage(bench) {
  const image = imageNamed(bench, "node");
  await pushImage(image, await nodeImage());
  return image;
}

/** Writes the module `trivial`, which runs in `baseImage`, and gives its folder. */
export async function makeModule(bench, baseImage, source) {
  const folder = await mkdtemp(join(bench.folder, "module-"));
  const files = {
    "dagger.json": JSON.stringify({ name: "trivial", engineVersion: "v0.21.8", sdk: "typescript" }),
    "package.json": JSON.stringify({ type: "module", dagger: { baseImage } }),
    "src/index.ts": source,
  };
  for (const [path, text] of Object.entries(files)) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), text);
  }
  return folder;
}

/** Times the CLI from its start to its exit, and checks how many functions ran. */
export async function timeCall(farm, cwd, words, executed) {
  const count = () => farm.metric("windrow_steps_total", { kind: "call", outcome: "executed" });
  const before = await count();
  const { ms, value } = await timed(() => farm.cli(["call", ...words], { cwd }));
  assert.notEqual(value.stdout, "", value.stderr);
  if (executed !== undefined) assert.equal((await count()) - before, executed, value.stderr);
  return { ms, answer: value.stdout, progress: value.stderr };
}

export async function timeEcho(farm, cwd, text, executed) {
  const call = await timeCall(farm, cwd, ["echo", "--text", text], executed);
  assert.equal(call.answer, text, call.progress);
  return call;
}

import { execFile } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import { collect, type Member, writeTar } from "#files";
import { digestOf, hexOf, hostPlatform, InfrastructureError, messageOf } from "#pipeline";
import { EMPTY_ROOT } from "#snapshot";
import { FIREWALL_EXTENSIONS, FIREWALL_PROGRAMS } from "../network/firewall.js";
import type { Evictable } from "../shared/disk-budget.js";
import { FOLDER_PROGRAMS } from "../volumes/folder-script.js";
import { type Engine, unlessMissing } from "./engine.js";
import { loadImage } from "./image-archive.js";
import { KEEPER_PROGRAMS } from "./keeper-script.js";
import { LAUNCHER_PROGRAMS } from "./launcher-script.js";
import { evictableImage, labelsOf, listOwnImages } from "./own-images.js";

const TOOLS_LABEL = "windrow.tools";
/** Ordinary steps run without these, and what needs one says so. */
const OPTIONAL_PROGRAMS = ["perl", "mount"];

const run = promisify(execFile);

/** Returns the name of an image for the keeper: one made of this machine's programs, or else `given`. */
export async function provideToolsImage(engine: Engine, given: string | undefined): Promise<string> {
  let layer: Buffer;
  try {
    layer = await hostLayer(engine);
  } catch (cause) {
    if (given !== undefined) return pullIfMissing(engine, given);
    throw new InfrastructureError(
      `the docker runtime cannot make its tools image here (${messageOf(cause)}): ` +
        "set WINDROW_DOCKER_TOOLS_IMAGE to one with a shell, GNU tar, coreutils, find, perl and iptables, such as Debian's with that package added",
      { cause },
    );
  }
  const top = { digest: digestOf(layer), size: layer.length };
  // Workers share the layer, but each has an image of its own, which it can remove without asking the others.
  const name = `${engine.repository}:tools-${hexOf(top.digest).slice(0, 16)}`;
  if (!(await hasImage(engine, name))) {
    const labels = { ...labelsOf({ name, bytes: top.size }), [TOOLS_LABEL]: engine.workerId };
    await loadImage(engine, { name, labels, lower: [], top, topBytes: () => [layer] });
  }
  return name;
}

/** All that this worker has made: a new one whenever the machine's programs have changed. */
export async function findToolsImages(engine: Engine): Promise<Evictable[]> {
  return (await listOwnImages(engine, TOOLS_LABEL)).map((image) => evictableImage(engine, image));
}

async function hostLayer({ platform }: Engine): Promise<Buffer> {
  if (process.platform !== "linux" || platform !== hostPlatform()) throw new Error(`this is not a ${platform} machine`);
  const programs = new Map(
    [...KEEPER_PROGRAMS, ...FOLDER_PROGRAMS, ...LAUNCHER_PROGRAMS].map((name) => [name, locate(name)]),
  );
  for (const name of OPTIONAL_PROGRAMS) {
    const path = find(name);
    if (path) programs.set(name, path);
  }
  const extensions = firewallExtensions();
  for (const name of extensions.length > 0 ? FIREWALL_PROGRAMS : []) {
    const path = find(name);
    if (path) programs.set(name, path);
  }
  const [{ stdout: linked }, ...versions] = await Promise.all([
    run(locate("ldd"), [...programs.values(), ...extensions]),
    ...["tar", "env"].map((name) => run(locate(name), ["--version"])),
  ]);
  if (!versions.every(({ stdout }) => stdout.includes("GNU"))) throw new Error("its tar or coreutils are not GNU's");
  // The loader is named by its path. All else goes where any loader looks, since the image has no ld.so.cache.
  const files = new Map(Array.from(programs, ([name, path]) => [`bin/${name}`, path]));
  for (const path of extensions) files.set(path.slice(1), path);
  for (const [, name, path = ""] of linked.matchAll(/^\s+(?:([^\s/]+) => )?(\/\S+).* \(0x/gm)) {
    files.set(name === undefined ? path.slice(1) : `lib/${name}`, path);
  }
  const members = Array.from(files, async ([path, source]): Promise<Member> => {
    const bytes = await readFile(source);
    return { entry: { ...EMPTY_ROOT.meta, path, type: "file", size: bytes.length }, body: [bytes] };
  });
  // Some storage drivers give a folder that is not listed the mode 0600.
  const folders = [...new Set([...files.keys()].flatMap(foldersAbove))].map((path): Member => ({
    entry: { ...EMPTY_ROOT.meta, path, type: "directory", size: 0 },
    body: [],
  }));
  return collect(writeTar([...folders, ...(await Promise.all(members))]));
}

/** iptables looks for them in the folder that it was built for, which differs among distributions. */
function firewallExtensions(): string[] {
  const multiarch = existsSync("/usr/lib") ? readdirSync("/usr/lib").filter((name) => name.includes("-linux-")) : [];
  return [...multiarch.map((name) => `/usr/lib/${name}`), "/usr/lib64", "/usr/lib"]
    .flatMap((folder) => FIREWALL_EXTENSIONS.map((name) => `${folder}/xtables/lib${name}.so`))
    .filter((path) => existsSync(path));
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === "." ? [] : [...foldersAbove(folder), folder];
}

function locate(name: string): string {
  const path = find(name);
  if (path === undefined) throw new Error(`${name} is not installed`);
  return path;
}

/** Where the default coreutils are not GNU's, as in recent Ubuntu, those have a prefix. */
function find(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), "/usr/sbin", "/sbin"];
  const candidates = [`gnu${name}`, name].flatMap((file) => folders.map((folder) => join(folder, file)));
  return candidates.find((candidate) => existsSync(candidate));
}

async function pullIfMissing(engine: Engine, name: string): Promise<string> {
  if (!(await hasImage(engine, name))) await engine.follow(`pull ${name}`, engine.docker.pull(name));
  return name;
}

async function hasImage(engine: Engine, name: string): Promise<boolean> {
  const found = engine.docker.getImage(name).inspect().catch(unlessMissing);
  return (await engine.call("inspect an image", found)) !== undefined;
}

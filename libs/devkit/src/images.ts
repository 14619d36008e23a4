import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import type { Member } from "#files";
import { requireProgram, runProgram } from "#local";
import { hostPlatform } from "#pipeline";
import { buildLayer, directoryMember, fileMember, type LocalLayer, symlinkMember } from "./layer.js";

/** An image that has not been pushed. To vary one, spread it: `{ ...image, config: { User: "builder" } }`. */
export interface LocalImage {
  /** `os/architecture[/variant]`, written to the image as it is spelled here. */
  readonly platform: string;
  /** The `config` member of an OCI image configuration: Env, Cmd, Entrypoint, User, WorkingDir, Labels. */
  readonly config: Readonly<Record<string, unknown>>;
  readonly layers: readonly LocalLayer[];
}

const ENV = ["PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"];

const PASSWD = `root:x:0:0:root:/root:/bin/sh
builder:x:1000:1000:builder:/home/builder:/bin/sh
nobody:x:65534:65534:nobody:/nonexistent:/bin/false
`;

const GROUP = `root:x:0:
builder:x:1000:
staff:x:50:builder
nogroup:x:65534:
`;

/** This machine's busybox, with the users root, builder (1000, also in the group staff, 50) and nobody. */
export async function busyboxImage(): Promise<LocalImage> {
  const applets = (await runProgram("busybox", "--list")).split("\n").filter((name) => name && name !== "busybox");
  const layer = await buildLayer([
    ...["bin", "dev", "etc", "home", "proc", "sys", "usr", "usr/bin", "var"].map((path) => directoryMember(path)),
    directoryMember("home/builder", { uid: 1000, gid: 1000 }),
    directoryMember("root", { mode: 0o700 }),
    directoryMember("tmp", { mode: 0o1777 }),
    fileMember("etc/passwd", PASSWD),
    fileMember("etc/group", GROUP),
    await programMember("bin/busybox", requireProgram("busybox")),
    ...applets.map((name) => symlinkMember(`bin/${name}`, "busybox")),
    symlinkMember("usr/bin/env", "/bin/busybox"),
  ]);
  return { platform: hostPlatform(), config: { Env: ENV, Cmd: ["sh"] }, layers: [layer] };
}

/** The busybox image with the `node` that runs this code. */
export function nodeImage(): Promise<LocalImage> {
  return programImage("node", process.execPath, externalBuiltins());
}

/** The busybox image with this machine's Redis. Like the official image, it answers other hosts with no password. */
export async function redisImage(): Promise<LocalImage> {
  const image = await programImage("redis-server", requireProgram("redis-server"));
  return { ...image, config: { Env: ENV, Cmd: ["redis-server", "--protected-mode", "no"] } };
}

/** The busybox image, and in a second layer a program of this machine, with its libraries and `dataFiles`. */
async function programImage(name: string, program: string, dataFiles: readonly string[] = []): Promise<LocalImage> {
  const libraries = (await runProgram("ldd", program)).match(/(?<=\s)\/\S+(?= \(0x)/g) ?? [];
  const files = await Promise.all([
    programMember(`usr/local/bin/${name}`, program),
    ...[...new Set(libraries)].map((path) => programMember(path.slice(1), path)),
    ...dataFiles.map(async (path) => fileMember(path.slice(1), await readFile(path))),
  ]);
  const folders = [...new Set(files.flatMap(({ entry }) => ancestorsOf(entry.path)))].sort();
  const [base, layer] = await Promise.all([
    busyboxImage(),
    // It only crosses loopback, and packing and unpacking Node would take seconds.
    buildLayer([...folders.map((path) => directoryMember(path)), ...files], "none"),
  ]);
  return { ...base, config: { Env: ENV, Cmd: [name] }, layers: [...base.layers, layer] };
}

/** Debian and Ubuntu build Node so that it reads some of its own modules from disk at start-up. */
function externalBuiltins(): string[] {
  if (!(process.config.variables as { node_shared?: boolean }).node_shared) return [];
  const folder = "/usr/share/nodejs";
  const names = [
    "acorn/dist/acorn.js",
    "acorn-walk/dist/walk.js",
    "cjs-module-lexer/lexer.js",
    "cjs-module-lexer/dist/lexer.js",
    "minimatch/dist/cjs/index.bundle.js",
    "undici/undici-fetch.js",
  ];
  return names.map((name) => `${folder}/${name}`).filter((path) => existsSync(path));
}

async function programMember(path: string, source: string): Promise<Member> {
  return fileMember(path, await readFile(source), { mode: 0o755 });
}

export function ancestorsOf(path: string): string[] {
  const parent = dirname(path);
  return parent === "." ? [] : [...ancestorsOf(parent), parent];
}

/* Images in place of node, redis and prom/prometheus, made of this machine's Debian packages. */

import { spawn } from "node:child_process";
import { existsSync, lstatSync, readFileSync, readlinkSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { findProgram } from "#local";
import { writeFiles } from "../support/folders.js";
import { CHECKOUT, succeed } from "./checkout.js";

/** Those of every Debian image, as far as they are used. */
const ESSENTIAL = ["bash", "coreutils", "dash", "dpkg", "findutils", "grep", "libc-bin"];
const UNUSED = /^\/usr\/share\/(doc|info|locale|man)\/|^\/usr\/lib\/(git-core\/|cni\/(?!bridge|static))/;
const PATH = "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const TOP_LINKS = ["/bin", "/sbin", "/lib", "/lib64"].filter((path) => existsSync(path) && isLink(path));

function isLink(path) {
  return lstatSync(path).isSymbolicLink();
}

/** It has the packages that the Dockerfile names and no others, so what the list lacks is missed. */
export async function nodeStandIn(docker, name, folder) {
  const dockerfile = readFileSync(join(CHECKOUT, "deploy/Dockerfile"), "utf8");
  const packages = /packages="([^"]+)"/.exec(dockerfile)[1].split(/[\s\\]+/);
  const listed = (await succeed(["dpkg-query", "--listfiles", ...ESSENTIAL, ...packages])).split("\n");
  const files = listed.filter((path) => !UNUSED.test(path) && existsSync(path) && !realIsFolder(path));
  const npm = realpathSync(join(CHECKOUT, "node_modules/npm"));
  writeFiles(folder, {
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nnode:x:1000:1000::/home/node:/bin/sh\n",
    "etc/group": "root:x:0:\nnode:x:1000:\n",
    "var/lib/dpkg/status": await succeed(["dpkg-query", "--status", ...packages]),
    ...(process.execPath !== "/usr/local/bin/node" && { "usr/local/bin/node": `-> ${process.execPath}` }),
    "usr/local/bin/npm": `-> ${npm}/bin/npm-cli.js`,
  });
  // Debian's installer makes these links, which no package lists.
  const alternatives = ["iptables", "iptables-restore", "iptables-save", "ip6tables-restore"].map(
    (program) => `/usr/sbin/${program}`,
  );
  await importImage(docker, name, folder, [...files, ...alternatives, process.execPath, npm]);
}

export function redisStandIn(docker, name, folder) {
  writeFiles(folder, { "data/": "", ...applets("sh", "grep") });
  const programs = ["busybox", "redis-server", "redis-cli"].map(findProgram);
  return importImage(docker, name, folder, programs, ["WORKDIR /data"]);
}

export function prometheusStandIn(docker, name, folder) {
  writeFiles(folder, applets("wget"));
  return importImage(docker, name, folder, ["busybox", "prometheus"].map(findProgram), ['ENTRYPOINT ["prometheus"]']);
}

function applets(...names) {
  return Object.fromEntries(names.map((name) => [`usr/bin/${name}`, `-> ${findProgram("busybox")}`]));
}

function realIsFolder(path) {
  return lstatSync(realpathSync(path)).isDirectory();
}

/** This machine's `paths`, with what they link to and load, and over them the files in `folder`. */
async function importImage(docker, name, folder, paths, changes = []) {
  const programs = paths.filter((path) => !realIsFolder(path) && lstatSync(realpathSync(path)).mode & 0o111);
  // Its status tells only that some of them are scripts.
  const loaded = await succeed([
    "sh",
    "-c",
    'ldd "$@" || true',
    "ldd",
    ...new Set(programs.map((it) => realpathSync(it))),
  ]);
  const libraries = loaded.match(/(?<=\s)\/\S+(?= \(0x)/g);
  const all = new Set([...TOP_LINKS, ...[...new Set([...paths, ...libraries])].flatMap(withTargets)]);
  writeFiles(folder, { "tmp/": "", "run/": "", "var/run": "-> /run" });
  await succeed(["chmod", "-R", "u=rwX,go=rX", folder]);
  await succeed(["chmod", "1777", join(folder, "tmp")]);
  const tar = spawn("tar", ["-c", "-C", folder, ".", "-C", "/", ...Array.from(all, (path) => path.slice(1))]);
  const progress = await docker.importImage(tar.stdout, { repo: name, changes: [PATH, ...changes] });
  expect((await progress.toArray()).join("")).not.toContain("error");
}

/** A path, and each link on the way to its file. */
function withTargets(path) {
  const real = join(realpathSync(dirname(path)), basename(path));
  return isLink(real) ? [real, ...withTargets(resolve(dirname(real), readlinkSync(real)))] : [real];
}

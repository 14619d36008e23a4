import { existsSync, readFileSync } from "node:fs";
import { findProgram, succeeds } from "./run.js";

const program = (name) => () => findProgram(name) !== undefined;

/** Each Debian package, with a test for what it gives. A copy that came from elsewhere is as good. */
const NEEDS = {
  "redis-server": program("redis-server"),
  "docker.io": hasDockerEngine,
  apparmor: () => !kernelUsesAppArmor() || findProgram("apparmor_parser") !== undefined,
  runc: program("runc"),
  crun: program("crun"),
  "containernetworking-plugins": () =>
    ["/usr/lib/cni", "/opt/cni/bin", "/usr/libexec/cni"].some((folder) => existsSync(`${folder}/bridge`)),
  tini: program("tini-static"),
  iptables: program("iptables"),
  iproute2: program("ip"),
  "util-linux": () => ["nsenter", "setpriv", "unshare"].every(findProgram),
  mount: program("umount"),
  attr: program("getfattr"),
  "libcap2-bin": program("setcap"),
  "busybox-static": hasStaticBusybox,
  "docker-registry": program("docker-registry"),
  git: program("git"),
  zstd: program("zstd"),
  "xz-utils": program("xz"),
  bzip2: program("bzip2"),
  skopeo: program("skopeo"),
  ripgrep: program("rg"),
  openssl: program("openssl"),
  "openssh-client": program("ssh-agent"),
};

const TEST_NEEDS = {
  chromium: program("chromium"),
  "fonts-dejavu-core": () => existsSync("/usr/share/fonts/truetype"),
  prometheus: () => ["prometheus", "promtool"].every(findProgram),
  "docker-compose": program("docker-compose"),
};

export function missingPackages(forTests) {
  const needs = { ...NEEDS, ...(forTests ? TEST_NEEDS : {}) };
  return Object.keys(needs).filter((name) => !needs[name]());
}

/** A `docker` client alone proves nothing, unless it reaches a daemon such as Docker Desktop's. */
function hasDockerEngine() {
  return findProgram("dockerd") !== undefined || succeeds("docker", "version");
}

/** Docker then starts no container unless it can load its profile. */
function kernelUsesAppArmor() {
  const flag = "/sys/module/apparmor/parameters/enabled";
  return existsSync("/sys/kernel/security/apparmor") && existsSync(flag) && readFileSync(flag, "utf8").startsWith("Y");
}

/** `ldd` fails on a program that loads no libraries. */
function hasStaticBusybox() {
  const busybox = findProgram("busybox");
  return busybox !== undefined && !succeeds("ldd", busybox);
}

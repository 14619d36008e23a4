import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { hostPlatform, InfrastructureError, parsePlatform, type Platform } from "#pipeline";
import { toolEnvironment } from "./tool.js";

export type OciRuntimeName = "crun" | "runc";

/** Where this machine keeps the programs that are not simply run by name. */
export interface Host {
  readonly init: string;
  readonly cniFolder: string;
  /** Those that are installed, in order of preference. */
  readonly ociRuntimes: readonly OciRuntimeName[];
}

const PACKAGES = {
  setpriv: "util-linux",
  unshare: "util-linux",
  nsenter: "util-linux",
  mount: "mount",
  perl: "perl-base",
  tar: "tar",
  ip: "iproute2",
  "iptables-restore": "iptables",
  "tini-static": "tini",
};
const CNI_FOLDERS = ["/usr/lib/cni", "/usr/libexec/cni", "/opt/cni/bin"];
const BINFMT = "/proc/sys/fs/binfmt_misc";
const EMULATED = new Map([
  ["x86_64", "amd64"],
  ["i386", "386"],
  ["aarch64", "arm64"],
  ["arm", "arm"],
  ["riscv64", "riscv64"],
  ["ppc64le", "ppc64le"],
  ["s390x", "s390x"],
]);

export function inspectHost(wanted: readonly OciRuntimeName[]): Host {
  if (process.platform !== "linux" || process.geteuid?.() !== 0) {
    throw new InfrastructureError("the native runtime needs root on Linux: run as root, or use the docker runtime");
  }
  const folders = toolEnvironment().PATH.split(":");
  const find = (tool: string): string | undefined => folders.map((folder) => join(folder, tool)).find(existsSync);
  const init = find("tini-static");
  const cniFolder = CNI_FOLDERS.find((folder) => existsSync(join(folder, "bridge")));
  const ociRuntimes = wanted.filter(find);
  const missing = Object.entries(PACKAGES).filter(([tool]) => !find(tool));
  if (!cniFolder) missing.push(["the CNI plugins", "containernetworking-plugins"]);
  if (ociRuntimes.length === 0) missing.push([wanted.join(" or "), wanted.join(" ")]);
  if (init && cniFolder && missing.length === 0) return { init, cniFolder, ociRuntimes };
  const [tools, packages] = [missing.map(([tool]) => tool), new Set(missing.map(([, name]) => name))];
  throw new InfrastructureError(
    `the native runtime cannot find ${tools.join(", ")}: run apt-get install ${[...packages].join(" ")}`,
  );
}

/** An emulator serves a container only with the flag F, which has the kernel hold it open. */
export function runnablePlatforms(binfmt = BINFMT): Platform[] {
  const emulated = (existsSync(binfmt) ? readdirSync(binfmt) : []).flatMap((name) => {
    const architecture = EMULATED.get(/^qemu-(.+)$/.exec(name)?.[1] ?? "");
    const usable = architecture && /^enabled$[^]*^flags: \w*F/m.test(readFileSync(join(binfmt, name), "utf8"));
    return usable ? [parsePlatform(`linux/${architecture}`)] : [];
  });
  return [...new Set([hostPlatform(), ...emulated])];
}

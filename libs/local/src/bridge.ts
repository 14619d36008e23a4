import { randomBytes, randomInt } from "node:crypto";
import { existsSync } from "node:fs";
import { InfrastructureError } from "#pipeline";
import { runProgram } from "./programs.js";

/** The first two bytes of each /16 that may be taken. Docker's own pools come last, for hosts that route all of 10/8. */
const RANGES = [
  Array.from({ length: 64 }, (_, index) => `10.${160 + index}`),
  Array.from({ length: 12 }, (_, index) => `172.${20 + index}`),
];

/** What the names of the docker runtime's bridges start with. */
const PRIVATE = "windrow-";

export interface Bridge {
  /** The upper half of the bridge's /16, for the networks that the daemon's clients create. */
  readonly pool: string;
  readonly mtu: number;
}

interface Link {
  readonly ifname: string;
  readonly mtu: number;
  readonly addr_info?: readonly { readonly family: string; readonly local: string; readonly prefixlen: number }[];
}

interface Route {
  readonly dst: string;
  readonly dev?: string;
}

/**
 * A bridge with a /16 of its own and a way out through NAT. Docker's own firewall chains have fixed names, which two
 * daemons would fight over; these rules carry the bridge's name as a comment, by which they are found again.
 */
export async function createBridge(name: string): Promise<Bridge> {
  const mtu = await outboundMtu();
  // A bridge with no address of its own borrows a port's. That changes as containers come and go, and cuts the
  // others off until their ARP entries expire.
  const address = ["02", ...Array.from(randomBytes(5), (byte) => byte.toString(16).padStart(2, "0"))].join(":");
  await runProgram("ip", "link", "add", "name", name, "address", address, "mtu", String(mtu), "type", "bridge");
  const prefix = await takeRange(name);
  await runProgram("ip", "link", "set", name, "up");

  const range = `${prefix}.0.0/16`;
  const insert = (table: string, chain: string, ...rule: string[]): Promise<string> =>
    iptables(table, "-I", chain, "-m", "comment", "--comment", name, ...rule);
  await insert("nat", "POSTROUTING", "-s", range, "!", "-d", range, "-j", "MASQUERADE");
  // Each rule goes in at the top, so this one is tried last.
  await insert("filter", "FORWARD", "-d", range, "-j", "DROP");
  await insert("filter", "FORWARD", "-d", range, "-m", "conntrack", "--ctstate", "RELATED,ESTABLISHED", "-j", "ACCEPT");
  for (const from of [name, "br-+", `${PRIVATE}+`]) {
    await insert("filter", "FORWARD", "-s", range, "-i", from, "!", "-o", "windrow+", "-j", "ACCEPT");
  }
  // Nothing is routed into a network of services, but where the kernel filters bridges, its own traffic passes here.
  const bridged = insert("filter", "FORWARD", "-s", range, "-m", "physdev", "--physdev-is-bridged", "-j", "ACCEPT");
  await bridged.catch((error: unknown) => {
    if (existsSync("/proc/sys/net/bridge")) throw error;
  });
  return { pool: `${prefix}.128.0/17`, mtu };
}

/** Removes whatever exists of a bridge, its rules, and the bridges that were made from its pool. */
export async function removeBridge(name: string): Promise<void> {
  for (const table of ["filter", "nat"]) {
    const rules = (await iptables(table, "-S")).split("\n").map((line) => line.replaceAll('"', "").split(" "));
    for (const rule of rules.filter((words) => words[words.indexOf("--comment") + 1] === name)) {
      await iptables(table, "-D", ...rule.slice(1));
    }
  }
  const links = await listLinks();
  const bridge = links.find(({ ifname }) => ifname === name);
  if (bridge === undefined) return;
  const pools = networksOf(bridge).map((address) => address.replace(/0\.1\/\d+$/, "128.0/17"));
  const isFromPool = (link: Link): boolean =>
    ["br-", PRIVATE].some((prefix) => link.ifname.startsWith(prefix)) &&
    networksOf(link).some((network) => pools.some((pool) => overlap(network, pool)));
  for (const { ifname } of [...links.filter(isFromPool), bridge]) await runProgram("ip", "link", "delete", ifname);
}

/** Looks again after taking a range, and gives it back if another starting daemon has taken it too. */
async function takeRange(bridge: string): Promise<string> {
  for (const prefix of RANGES.flatMap(rotated)) {
    const address = `${prefix}.0.1/17`;
    if (await isTaken(prefix, bridge)) continue;
    await runProgram("ip", "address", "add", address, "dev", bridge);
    if (!(await isTaken(prefix, bridge))) return prefix;
    await runProgram("ip", "address", "delete", address, "dev", bridge);
  }
  throw new InfrastructureError("no subnet is free for a private Docker daemon: this machine routes all that we tried");
}

async function isTaken(prefix: string, bridge: string): Promise<boolean> {
  const [links, routes] = await Promise.all([listLinks(), listRoutes()]);
  const networks = [
    ...links.filter(({ ifname }) => ifname !== bridge).flatMap(networksOf),
    // A VPN replaces the default route with two halves, which say nothing about the addresses in use.
    ...routes
      .filter(({ dst, dev }) => dev !== bridge && dst !== "default" && !dst.endsWith("/1"))
      .map(({ dst }) => dst),
  ];
  return networks.some((network) => overlap(network, `${prefix}.0.0/16`));
}

/** Packets larger than the way out allows would be lost, and large downloads with them. */
async function outboundMtu(): Promise<number> {
  const [links, routes] = await Promise.all([listLinks(), listRoutes()]);
  const device = routes.find(({ dst }) => dst === "default")?.dev;
  return Math.min(1500, links.find(({ ifname }) => ifname === device)?.mtu ?? 1500);
}

function iptables(table: string, ...args: string[]): Promise<string> {
  return runProgram("iptables", "--wait", "-t", table, ...args);
}

async function listLinks(): Promise<Link[]> {
  return JSON.parse(await runProgram("ip", "-json", "address")) as Link[];
}

async function listRoutes(): Promise<Route[]> {
  return JSON.parse(await runProgram("ip", "-json", "-4", "route")) as Route[];
}

function networksOf(link: Link): string[] {
  return (link.addr_info ?? []).filter(({ family }) => family === "inet").map((it) => `${it.local}/${it.prefixlen}`);
}

function overlap(a: string, b: string): boolean {
  const lengthOf = (network: string): number => Number(network.split("/")[1] ?? 32);
  const blockSize = 2 ** (32 - Math.min(lengthOf(a), lengthOf(b)));
  const blockOf = (network: string): number =>
    Math.floor(network.split(".").reduce((sum, byte) => sum * 256 + Number.parseInt(byte, 10), 0) / blockSize);
  return blockOf(a) === blockOf(b);
}

function rotated(items: string[]): string[] {
  const start = randomInt(items.length);
  return [...items.slice(start), ...items.slice(0, start)];
}

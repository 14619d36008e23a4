import { lookup } from "node:dns/promises";
import { readFile } from "node:fs/promises";
import { isIPv6 } from "node:net";
import { networkInterfaces } from "node:os";
import { type AddressRule, DEFAULT_RULES, DenyList } from "./deny-list.js";
import { unbracketed } from "./dial.js";

/** A machine gains such addresses with every new bridge, and a server in a cluster moves among them. */
const PRIVATE = ["10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "198.18.0.0/15", "fc00::/7"];
const LOOPBACK = ["127.0.0.0/8", "::1/128"];

export interface EgressSettings {
  readonly redisUrl: string;
  readonly denyAddresses?: readonly string[];
  readonly allowAddresses?: readonly string[];
  readonly allowNoFirewall?: boolean;
  readonly metricsHost?: string;
  readonly metricsPort?: number;
}

interface Server {
  readonly name: string;
  readonly host: string;
  readonly port: number;
}

/** The farm's own servers come first, so that no exception of the operator's opens them. */
export async function denyListFor(settings: EgressSettings, dockerHost = process.env.DOCKER_HOST): Promise<DenyList> {
  const { denyAddresses = [], allowAddresses = [] } = settings;
  const servers = await Promise.all(serversOf(settings, dockerHost).map(rulesFor));
  const rules = [
    ...servers.flatMap(({ known }) => known),
    ...allowAddresses.map((range) => ({ range })),
    ...denyAddresses.map((range) => ({ range, refusal: "is in WINDROW_DENY_ADDRESSES" })),
    ...DEFAULT_RULES,
    ...servers.flatMap(({ possible }) => possible),
  ];
  return new DenyList(rules, denyAddresses.length > 0 || !settings.allowNoFirewall);
}

function serversOf({ redisUrl, metricsHost, metricsPort }: EgressSettings, dockerHost = ""): Server[] {
  const at = (name: string, { hostname, port }: URL, usual: number): Server => ({
    name,
    host: unbracketed(hostname),
    port: Number(port || usual),
  });
  const servers = [at("the farm's Redis", new URL(redisUrl), 6379)];
  if (metricsHost && metricsPort) servers.push({ name: "a worker's metrics", host: metricsHost, port: metricsPort });
  // As for the Engine's clients, an address with no scheme is TCP.
  const engine = `tcp://${dockerHost.replace(/^(tcp|https?):\/\//, "")}`;
  if (/^tcp:\/\/[^/]*[^/:]\/?$/.test(engine) && URL.canParse(engine))
    servers.push(at("the Docker Engine", new URL(engine), process.env.DOCKER_TLS_VERIFY ? 2376 : 2375));
  return servers;
}

async function rulesFor({ name, host, port }: Server): Promise<{ known: AddressRule[]; possible: AddressRule[] }> {
  // A name that does not resolve is reported by whatever connects to it.
  const found = (await lookup(host, { all: true }).catch(() => [])).map(({ address }) => address);
  const closed = (ranges: readonly string[], refusal: string): AddressRule[] =>
    [...new Set(ranges)].map((range) => ({ range, port, refusal }));
  if (found.length > 0 && found.every(isLoopback) && (await listensOnLoopbackAlone(port)))
    return { known: closed(found.map(rangeOf), `is that of ${name}`), possible: [] };

  const own = Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
  const isHere = found.some((address) => own.includes(address) || isLoopback(address) || /^[0.:]+$/.test(address));
  const known = [...found, ...(isHere ? own : [])].map(rangeOf);
  return {
    known: closed(isHere ? [...LOOPBACK, ...known] : known, `is that of ${name}`),
    possible: closed([...PRIVATE, "fe80::/10"], `may be that of ${name}, and is not in WINDROW_ALLOW_ADDRESSES`),
  };
}

/** A server that is dialled on loopback may well listen on every address. */
async function listensOnLoopbackAlone(port: number): Promise<boolean> {
  const tables = await Promise.all(
    ["tcp", "tcp6"].map((name) => readFile(`/proc/net/${name}`, "utf8").catch(() => "")),
  );
  const listener = RegExp(`: (\\w+):${port.toString(16).padStart(4, "0")} 0+:0000 0A `, "gi");
  const addresses = Array.from(tables.join("").matchAll(listener), ([, address = ""]) => address);
  return addresses.length > 0 && addresses.every((address) => /^(\w{6}7F|0{24}01000000)$/.test(address));
}

function isLoopback(address: string): boolean {
  return address.startsWith("127.") || address === "::1";
}

function rangeOf(address: string): string {
  return `${address.replace(/%.*/, "")}/${isIPv6(address) ? 128 : 32}`;
}

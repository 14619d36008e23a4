import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { InfrastructureError } from "#pipeline";
import { claim, type Claim } from "./claim.js";
import { runTool } from "./tool.js";

const PREFIX = "windrow";
const SUBNET_BITS = 21;
const SUBNET_SIZE = 2 ** (32 - SUBNET_BITS);
/** Clear of Docker's pools. The second, kept for benchmarks, serves a machine that routes all of 10.0.0.0/8. */
const POOLS = ["10.208.0.0/12", "198.18.0.0/15"];

const routes = z.array(z.object({ dst: z.string(), dev: z.string().optional() }));
const links = z.array(z.object({ ifname: z.string(), mtu: z.number() }));
const attachment = z.object({ interfaces: z.array(z.object({ name: z.string(), sandbox: z.string().optional() })) });

interface Range {
  readonly start: number;
  readonly size: number;
}

/**
 * A worker's way out to the network. Bridge `windrowN` has the Nth subnet, and belongs to whoever holds the claim of
 * that name, so workers on one machine never collide, and any of them may clear a bridge that nobody holds.
 */
export class Bridge {
  private readonly taken = new Set<number>();
  private cursor = 0;

  private constructor(
    private readonly name: string,
    private readonly subnet: Range,
    private readonly mtu: number | undefined,
    private readonly cniFolder: string,
    private readonly held: Claim,
  ) {}

  /** `avoid` holds addresses that steps must be able to reach. */
  static async open(cniFolder: string, avoid: readonly string[]): Promise<Bridge> {
    const [known, devices] = await Promise.all([ip(routes, "route", "show", "table", "all"), ip(links, "link")]);
    for (const { ifname } of devices.filter((device) => new RegExp(`^${PREFIX}\\d+$`).test(device.ifname))) {
      const abandoned = await claim(ifname);
      if (abandoned) await clear(ifname).finally(() => abandoned.release());
    }
    const foreign = known.filter(({ dev }) => !dev?.startsWith(PREFIX)).map(({ dst }) => dst);
    // A VPN takes over the default route with halves of the address space, which say nothing about what is in use.
    const used = [...foreign, ...avoid].flatMap(rangeOf).filter(({ size }) => size <= 2 ** 24);
    const uplink = known.find(({ dst }) => dst === "default")?.dev;
    const mtu = devices.find(({ ifname }) => ifname === uplink)?.mtu;
    for (const [index, subnet] of subnets().entries()) {
      const held = used.some((range) => overlap(range, subnet)) ? undefined : await claim(`${PREFIX}${index}`);
      if (!held) continue;
      const bridge = new Bridge(`${PREFIX}${index}`, subnet, mtu, cniFolder, held);
      try {
        await bridge.create();
        return bridge;
      } catch (error) {
        await bridge.close().catch(() => undefined);
        throw error;
      }
    }
    throw new InfrastructureError(`no subnet is free for the steps' network in ${POOLS.join(" or ")}`);
  }

  /** An address comes round again as late as possible, as its last holder's interface goes away only in time. */
  reserve(): { readonly address: string; release(): void } {
    // The first two are the subnet's and the gateway's, and the last is for broadcasts.
    const hosts = SUBNET_SIZE - 3;
    if (this.taken.size === hosts) throw new InfrastructureError(`${this.name} has no address left`);
    do this.cursor = (this.cursor % hosts) + 1;
    while (this.taken.has(this.cursor));
    const host = this.cursor;
    this.taken.add(host);
    return { address: dotted(this.subnet.start + 1 + host), release: () => void this.taken.delete(host) };
  }

  /** There is no undoing it: the interface goes when its namespace does. */
  async attach(namespace: string, address: string): Promise<void> {
    const config = {
      cniVersion: "0.4.0",
      name: this.name,
      type: "bridge",
      bridge: this.name,
      isDefaultGateway: true,
      mtu: this.mtu,
      ipam: { type: "static", addresses: [{ address: `${address}/${SUBNET_BITS}`, gateway: this.gateway }] },
    };
    const output = await runTool(join(this.cniFolder, "bridge"), [], {
      input: [Buffer.from(JSON.stringify(config))],
      env: {
        CNI_COMMAND: "ADD",
        CNI_CONTAINERID: address,
        CNI_NETNS: namespace,
        CNI_IFNAME: "eth0",
        CNI_PATH: this.cniFolder,
      },
    });
    const { interfaces } = attachment.parse(JSON.parse(output));
    for (const port of interfaces.filter(({ name, sandbox }) => !sandbox && name !== this.name)) {
      await runTool("ip", ["link", "set", port.name, "type", "bridge_slave", "isolated", "on"]);
    }
  }

  async close(): Promise<void> {
    await clear(this.name).finally(() => this.held.release());
  }

  private get gateway(): string {
    return dotted(this.subnet.start + 1);
  }

  /* The plugins would add rules for each address, and cannot take them away once the namespace is gone. */
  private async create(): Promise<void> {
    const { name } = this;
    // Its last holder may have died a moment ago.
    await clear(name);
    // Without an address of its own, a bridge changes its address as ports come and go.
    const mac = Buffer.from([2, 0x77, ...this.gateway.split(".").map(Number)]).toString("hex");
    await runTool("ip", ["link", "add", name, "address", mac.replace(/..(?!$)/g, "$&:"), "type", "bridge"]);
    const insert = (chain: string, match: string, target: string): string =>
      `-I ${chain} ${match} -m comment --comment ${name} -j ${target}`;
    await changeRules([
      "*filter",
      insert("FORWARD", `-o ${name}`, "DROP"),
      insert("FORWARD", `-o ${name} -m conntrack --ctstate RELATED,ESTABLISHED`, "ACCEPT"),
      insert("FORWARD", `-i ${name} ! -o ${PREFIX}+`, "ACCEPT"),
      "COMMIT",
      "*nat",
      insert("POSTROUTING", `-s ${dotted(this.subnet.start)}/${SUBNET_BITS} ! -o ${name}`, "MASQUERADE"),
      "COMMIT",
    ]);
  }
}

/** The bridge goes last, as it is what tells a later worker that rules may be left. */
async function clear(name: string): Promise<void> {
  const saved = (await runTool("iptables-save", [])).split("\n");
  const isOwn = (line: string): boolean => new RegExp(`--comment "?${name}"? `).test(line);
  if (saved.some(isOwn)) {
    const kept = saved.filter((line) => isOwn(line) || line.startsWith("*") || line === "COMMIT");
    await changeRules(kept.map((line) => line.replace(/^-A/, "-D")));
  }
  if ((await readFile("/proc/self/net/dev", "utf8")).includes(`${name}:`)) await runTool("ip", ["link", "del", name]);
}

async function changeRules(lines: readonly string[]): Promise<void> {
  await runTool("iptables-restore", ["--noflush", "--wait"], { input: [Buffer.from(`${lines.join("\n")}\n`)] });
}

async function ip<T>(schema: z.ZodType<T>, ...args: string[]): Promise<T> {
  return schema.parse(JSON.parse(await runTool("ip", ["-json", ...args])));
}

function subnets(): Range[] {
  return POOLS.flatMap(rangeOf).flatMap(({ start, size }) =>
    Array.from({ length: size / SUBNET_SIZE }, (_, index) => ({
      start: start + index * SUBNET_SIZE,
      size: SUBNET_SIZE,
    })),
  );
}

/** Nothing for what is not an IPv4 address or network. */
function rangeOf(text: string): Range[] {
  const [, address, bits = "32"] = /^(\d+\.\d+\.\d+\.\d+)(?:\/(\d+))?$/.exec(text) ?? [];
  if (!address) return [];
  return [{ start: Buffer.from(address.split(".").map(Number)).readUInt32BE(), size: 2 ** (32 - Number(bits)) }];
}

function overlap(one: Range, other: Range): boolean {
  return one.start < other.start + other.size && other.start < one.start + one.size;
}

function dotted(address: number): string {
  return [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff).join(".");
}

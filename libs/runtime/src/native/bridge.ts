import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { InfrastructureError } from "#pipeline";
import { AddressPool, cidrOf, overlap, type Range, rangeOf, subnetsOf } from "../network/addresses.js";
import type { Firewall } from "../network/firewall.js";
import { claim, type Claim } from "./claim.js";
import type { Shell } from "./shell.js";
import { runTool } from "./tool.js";

const PREFIX = "windrow";
const SUBNET_SIZE = 2048;
/** Clear of Docker's pools. The second, kept for benchmarks, serves a machine that routes all of 10.0.0.0/8. */
const POOLS = ["10.208.0.0/12", "198.18.0.0/15"];

const routes = z.array(z.object({ dst: z.string(), dev: z.string().optional() }));
const links = z.array(z.object({ ifname: z.string(), mtu: z.number() }));
const attachment = z.object({ interfaces: z.array(z.object({ name: z.string(), sandbox: z.string().optional() })) });

/** What a slot's network namespace is plugged into. */
export interface Uplink {
  readonly addresses: AddressPool;
  attach(shell: Shell, address: string): Promise<void>;
  /** Frees the address at once, where the end of the namespace would do so only in time. */
  detach?(address: string): Promise<void>;
}

/**
 * A worker's way out to the network. Bridge `windrowN` has the Nth subnet, and belongs to whoever holds the claim of
 * that name, so workers on one machine never collide, and any of them may clear a bridge that nobody holds.
 */
export class Bridge implements Uplink {
  /** The lower half of the subnet. */
  readonly addresses: AddressPool;
  /** The upper half. Every private network uses it behind a NAT of its own, so it hides nothing from their members. */
  readonly privateRange: Range;

  private constructor(
    private readonly name: string,
    subnet: Range,
    readonly mtu: number | undefined,
    private readonly cniFolder: string,
    private readonly held: Claim,
    readonly firewall: Firewall,
  ) {
    const size = subnet.size / 2;
    this.addresses = new AddressPool(name, { start: subnet.start, size });
    this.privateRange = { start: subnet.start + size, size };
  }

  /** `avoid` holds addresses that steps must be able to reach. */
  static async open(cniFolder: string, avoid: readonly string[], firewall: Firewall): Promise<Bridge> {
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
    for (const [index, subnet] of subnetsOf(POOLS, SUBNET_SIZE).entries()) {
      const held = used.some((range) => overlap(range, subnet)) ? undefined : await claim(`${PREFIX}${index}`);
      if (!held) continue;
      const bridge = new Bridge(`${PREFIX}${index}`, subnet, mtu, cniFolder, held, firewall);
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

  async attach(shell: Shell, address: string): Promise<void> {
    await this.plug(shell, address);
    await shell.must("set up a step's firewall", [this.firewall.command()]);
  }

  /** There is no undoing it: the interface goes when its namespace does. */
  async plug(shell: Shell, address: string): Promise<void> {
    const { gateway, prefixLength } = this.addresses;
    const config = {
      cniVersion: "0.4.0",
      name: this.name,
      type: "bridge",
      bridge: this.name,
      isDefaultGateway: true,
      mtu: this.mtu,
      ipam: { type: "static", addresses: [{ address: `${address}/${prefixLength}`, gateway }] },
    };
    const output = await runTool(join(this.cniFolder, "bridge"), [], {
      input: [Buffer.from(JSON.stringify(config))],
      env: {
        CNI_COMMAND: "ADD",
        CNI_CONTAINERID: address,
        CNI_NETNS: shell.network,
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

  /* The plugins would add rules for each address, and cannot take them away once the namespace is gone. */
  private async create(): Promise<void> {
    const { name, addresses } = this;
    // Its last holder may have died a moment ago.
    await clear(name);
    // Without an address of its own, a bridge changes its address as ports come and go.
    await runTool("ip", ["link", "add", name, "address", macOf(addresses.gateway), "type", "bridge"]);
    const insert = (chain: string, match: string, target: string): string =>
      `-I ${chain} ${match} -m comment --comment ${name} -j ${target}`;
    await changeRules([
      "*filter",
      insert("FORWARD", `-o ${name}`, "DROP"),
      insert("FORWARD", `-o ${name} -m conntrack --ctstate RELATED,ESTABLISHED`, "ACCEPT"),
      insert("FORWARD", `-i ${name} ! -o ${PREFIX}+`, "ACCEPT"),
      // Outside a private network its addresses mean nothing, and must not leave by the default route.
      insert("FORWARD", `-i ${name} -d ${cidrOf(this.privateRange)}`, "DROP"),
      "COMMIT",
      "*nat",
      insert("POSTROUTING", `-s ${addresses.cidr} ! -o ${name}`, "MASQUERADE"),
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

export function macOf(address: string): string {
  const mac = Buffer.from([2, 0x77, ...address.split(".").map(Number)]).toString("hex");
  return mac.replace(/..(?!$)/g, "$&:");
}

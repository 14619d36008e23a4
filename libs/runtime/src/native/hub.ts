import { AddressPool } from "../network/addresses.js";
import type { Fabric } from "../network/network.js";
import type { Reservation } from "../runtime.js";
import { type Bridge, macOf, type Uplink } from "./bridge.js";
import { startPorter } from "./porter-process.js";
import { Shell } from "./shell.js";
import type { SlotPool } from "./slot-pool.js";
import { runTool } from "./tool.js";

const SWITCH = "members";
const IDLE_SLOTS = 2;

const RULES = `*filter
-A INPUT -i eth0 -j DROP
-A FORWARD -i eth0 -m conntrack ! --ctstate RELATED,ESTABLISHED -j DROP
COMMIT
*nat
-A POSTROUTING -o eth0 -j MASQUERADE
COMMIT
`;

/**
 * A private network: a namespace that holds a switch for its members, and is their router to the worker's bridge, where
 * it looks like one more step. Nothing of it is in the machine's own namespace, so it cannot outlive the worker.
 */
export class Hub implements Fabric, Uplink {
  readonly addresses: AddressPool;
  readonly slots: SlotPool;
  private readonly lease: Reservation;
  private readonly shell: Shell;

  private constructor(
    private readonly bridge: Bridge,
    template: SlotPool,
  ) {
    this.addresses = new AddressPool("the network of services", bridge.privateRange);
    this.slots = template.withUplink(this, IDLE_SLOTS);
    this.lease = bridge.addresses.reserve();
    this.shell = new Shell();
  }

  /** Its members' slots are like those of `template`. */
  static async open(bridge: Bridge, template: SlotPool): Promise<Hub> {
    const hub = new Hub(bridge, template);
    try {
      await hub.furnish();
      return hub;
    } catch (error) {
      await hub.close();
      throw error;
    }
  }

  /** A MAC address follows from the IP address, so that others' ARP caches stay right when a service starts again. */
  async attach(member: Shell, address: string): Promise<void> {
    const { gateway, prefixLength } = this.addresses;
    const peer = `name eth0 address ${macOf(address)} ${this.mtu} netns ${member.pid}`;
    await this.ip(`link add ${portOf(address)} ${this.mtu} master ${SWITCH} up type veth peer ${peer}`);
    await member.must("join a network", [
      `ip address add ${address}/${prefixLength} broadcast + dev eth0`,
      "ip link set eth0 up",
      `ip route add default via ${gateway}`,
      this.bridge.firewall.command(this.addresses),
    ]);
  }

  async detach(address: string): Promise<void> {
    // It fails only where the interface has gone already, or was never made.
    await this.ip(`link delete ${portOf(address)}`).catch(() => undefined);
  }

  async openPorter(): ReturnType<Fabric["openPorter"]> {
    const lease = this.addresses.reserve();
    const assignment = `${lease.address}/32 dev ${SWITCH}`;
    await this.ip(`address add ${assignment}`);
    const porter = startPorter(this.shell, () => this.ip(`address delete ${assignment}`).then(() => lease.release()));
    return { porter, address: lease.address };
  }

  async close(): Promise<void> {
    await Promise.all([this.shell.kill(), this.slots.close()]).finally(() => this.lease.release());
  }

  private get mtu(): string {
    return `mtu ${this.bridge.mtu ?? 1500}`;
  }

  private async furnish(): Promise<void> {
    const { gateway, prefixLength } = this.addresses;
    await this.shell.must("make a network", [
      "echo 1 >/proc/sys/net/ipv4/ip_forward",
      "ip link set lo up",
      `ip link add ${SWITCH} address ${macOf(gateway)} ${this.mtu} up type bridge`,
      `ip address add ${gateway}/${prefixLength} dev ${SWITCH}`,
      `printf %s '${RULES}' | iptables-restore --wait`,
    ]);
    await this.bridge.plug(this.shell, this.lease.address);
  }

  private async ip(command: string): Promise<void> {
    this.shell.checkAlive();
    await runTool("nsenter", [`--net=${this.shell.network}`, "ip", ...command.split(" ")]);
  }
}

function portOf(address: string): string {
  return `to-${address.split(".").slice(2).join("-")}`;
}

import { randomBytes, randomInt } from "node:crypto";
import { networkInterfaces } from "node:os";
import type Docker from "dockerode";
import { InfrastructureError, messageOf } from "#pipeline";
import { AddressPool, overlap, rangeOf, subnetsOf } from "../network/addresses.js";
import type { Fabric } from "../network/network.js";
import type { Engine } from "./engine.js";
import { startPorter } from "./exec.js";
import type { HolderFirewall } from "./holder-firewall.js";
import { Holders } from "./holders.js";

/** The Engine would give each network a whole /16 or /20, and has about thirty of those. */
const SUBNET_SIZE = 128;
/** For an Engine whose operator has named no pools. It is Dagger's own range, so its users have kept it free. */
const DEFAULT_POOL = "10.87.0.0/16";
const MTU = "com.docker.network.driver.mtu";
const ATTEMPTS = 20;

/** A private network as a bridge network of the Engine's, which keeps its networks apart. */
export class EngineNetwork implements Fabric {
  readonly holders: Holders;

  private constructor(
    private readonly engine: Engine,
    image: string,
    private readonly name: string,
    readonly addresses: AddressPool,
    firewall: HolderFirewall,
  ) {
    this.holders = new Holders(engine, image, name, firewall, addresses);
  }

  static async open(engine: Engine, image: string, firewall: HolderFirewall): Promise<EngineNetwork> {
    const known = await engine.call("list networks", engine.docker.listNetworks());
    const named = (engine.info.DefaultAddressPools ?? []).map(({ Base }) => Base);
    const pools = named.length > 0 ? named : [DEFAULT_POOL];
    const used = subnetsInUse(known).flatMap(rangeOf);
    const free = subnetsOf(pools, SUBNET_SIZE).filter((subnet) => !used.some((range) => overlap(range, subnet)));
    const mtu = known.find(({ Name }) => Name === "bridge")?.Options?.[MTU];

    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      // Others are choosing too, and the Engine gives a subnet to only one.
      const [subnet] = free.splice(randomInt(free.length || 1), 1);
      if (!subnet) break;
      // An interface's name has at most 15 characters. Windrow's firewall rules know these bridges by their prefix.
      const bridge = `windrow-${randomBytes(4).toString("hex").slice(1)}`;
      const name = `${bridge}-${engine.workerId}`;
      const addresses = new AddressPool("the network of services", subnet);
      const created = engine.docker.createNetwork({
        Name: name,
        Driver: "bridge",
        Labels: engine.transient,
        IPAM: { Driver: "default", Config: [{ Subnet: addresses.cidr, Gateway: addresses.gateway }] },
        Options: { "com.docker.network.bridge.name": bridge, ...(mtu && { [MTU]: mtu }) },
      });
      try {
        await engine.call("create a network", created);
        return new EngineNetwork(engine, image, name, addresses, firewall);
      } catch (error) {
        if (!/overlap/i.test(messageOf(error))) throw error;
      }
    }
    throw new InfrastructureError(
      `no subnet is free for a network of services in ${pools.join(" or ")}: ` +
        "give the Docker Engine more with default-address-pools",
    );
  }

  async openPorter(): ReturnType<Fabric["openPorter"]> {
    const holder = await this.holders.take({ exclusive: true });
    try {
      const porter = await startPorter(this.engine, holder.container, () => holder.remove());
      return { porter, address: holder.address ?? "" };
    } catch (error) {
      await holder.remove();
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.holders.close();
    await this.engine.removeNetwork(this.name);
  }
}

/** The worker's own interfaces count too, as it is usually on the Engine's machine. */
function subnetsInUse(networks: readonly Docker.NetworkInspectInfo[]): string[] {
  const interfaces = Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []);
  return [
    ...networks.flatMap(({ IPAM }) => IPAM?.Config ?? []).map(({ Subnet }) => Subnet ?? ""),
    ...interfaces.map(({ cidr }) => cidr ?? ""),
  ];
}

import type Docker from "dockerode";
import { InfrastructureError } from "#pipeline";
import type { AddressPool } from "../network/addresses.js";
import { PorterOnDemand } from "../network/porter-on-demand.js";
import { HOSTNAME } from "../shared/layout.js";
import type { Engine } from "./engine.js";
import { startPorter } from "./exec.js";
import type { HolderFirewall } from "./holder-firewall.js";

/** An idle container that holds a network namespace. A step that joins it gets its host name too. */
export interface Holder {
  readonly container: Docker.Container;
  /** Known only in a private network. */
  readonly address?: string;
  readonly porter: PorterOnDemand;
  /** Whether it may serve another step. */
  readonly isPooled: boolean;
  remove(): Promise<void>;
}

/** Any of these gets a step a new holder, which no later step has. */
export interface HolderNeeds {
  readonly address?: string;
  readonly hostname?: string;
  readonly exclusive?: boolean;
}

/** The namespaces on one of the Engine's networks. Joining one takes far less time than making one. */
export class Holders {
  private readonly idle: Holder[] = [];
  private readonly all = new Set<Promise<Holder>>();
  private closed = false;

  /** Without `addresses`, the Engine chooses. Only the network `none` needs no `firewall`. */
  constructor(
    private readonly engine: Engine,
    private readonly image: string,
    private readonly network: string,
    private readonly firewall?: HolderFirewall,
    private readonly addresses?: AddressPool,
  ) {}

  /** The holder is the caller's alone, until it is given back or removed. */
  async take({ address, hostname = HOSTNAME, exclusive }: HolderNeeds = {}): Promise<Holder> {
    if (this.closed) throw new InfrastructureError("the network is closed");
    const isPooled = address === undefined && hostname === HOSTNAME && !exclusive;
    const ready = isPooled && this.idle.pop();
    if (ready) return ready;
    const lease = address === undefined ? this.addresses?.reserve() : undefined;
    const forget = (): void => {
      this.all.delete(making);
      lease?.release();
    };
    const making = this.make({ address: address ?? lease?.address, isPooled }, hostname, forget);
    this.all.add(making);
    making.catch(forget);
    return making;
  }

  giveBack(holder: Holder): void {
    this.idle.push(holder);
  }

  /** Removes them all, in use or not. */
  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(Array.from(this.all, async (making) => (await making.catch(() => undefined))?.remove()));
  }

  private async make(
    { address, isPooled }: Pick<Holder, "address" | "isPooled">,
    hostname: string,
    onRemoved: () => void,
  ): Promise<Holder> {
    const { engine, network } = this;
    // A step shares only the network with its holder, and none of these. The legacy iptables needs a raw socket.
    const CapAdd = ["NET_BIND_SERVICE", "NET_ADMIN", "NET_RAW"];
    const container = await engine.createContainer({
      Image: this.image,
      Entrypoint: ["sleep", "infinity"],
      Hostname: hostname,
      HostConfig: { NetworkMode: network, CapDrop: ["ALL"], CapAdd, ReadonlyRootfs: true },
      ...(address && {
        NetworkingConfig: { EndpointsConfig: { [network]: { IPAMConfig: { IPv4Address: address } } } },
      }),
    });
    try {
      await engine.call("start a network's holder", container.start());
      await this.firewall?.raise(container, this.addresses);
    } catch (error) {
      await engine.removeContainer(container);
      throw error;
    }
    const porter = new PorterOnDemand(() => startPorter(engine, container));
    let removed: Promise<void> | undefined;
    const remove = (): Promise<void> =>
      (removed ??= porter
        .close()
        .then(() => engine.removeContainer(container))
        .then(onRemoved));
    return { container, address, porter, isPooled, remove };
  }
}

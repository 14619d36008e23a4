import { setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { InfrastructureError, InputError } from "#pipeline";
import type { Membership, PrivateNetwork, Reservation } from "../runtime.js";
import { checkPorts, HOSTNAME } from "../shared/layout.js";
import type { AddressPool } from "./addresses.js";
import { Doors } from "./doors.js";
import { checkHost, checkHostName, HostsFile } from "./hosts-file.js";
import type { Porter } from "./porter.js";
import { PorterOnDemand } from "./porter-on-demand.js";

/** The kernel's limit. */
const LONGEST_HOSTNAME = 64;

/** The interfaces and routes of a private network, which each runtime makes in its own way. */
export interface Fabric {
  readonly addresses: AddressPool;
  /** A porter inside the network, at an address of its own until it is closed. */
  openPorter(): Promise<{ readonly porter: Porter; readonly address: string }>;
  close(): Promise<void>;
}

/** One run's place in a network. */
export interface Member<F extends Fabric> {
  readonly fabric: F;
  readonly address?: string;
  readonly hostname: string;
  readonly hosts: HostsFile;
  readonly closed: AbortSignal;
}

/** What is the same about a private network on every runtime. */
export class Network<F extends Fabric> implements PrivateNetwork {
  private readonly closed = new AbortController();
  private readonly reserved = new Set<string>();
  private readonly names = new Map<string, string>();
  private readonly members = new Set<Member<F>>();
  private readonly unfinished = new Set<Promise<unknown>>();
  private readonly servers = new Set<Porter>();
  private readonly caller = new PorterOnDemand(async () => (await this.fabric.openPorter()).porter);
  private closing?: Promise<void>;

  constructor(
    private readonly fabric: F,
    private readonly onClosed: () => void,
  ) {
    setMaxListeners(0, this.closed.signal);
  }

  reserve(): Reservation {
    this.closed.signal.throwIfAborted();
    const lease = this.fabric.addresses.reserve();
    const { address } = lease;
    this.reserved.add(address);
    let held = true;
    const release = (): void => {
      if (!held) return;
      held = false;
      this.reserved.delete(address);
      for (const [name, named] of this.names) if (named === address) this.names.delete(name);
      lease.release();
    };
    return { address, release };
  }

  async addHost(name: string, address: string): Promise<void> {
    this.closed.signal.throwIfAborted();
    checkHost(name, address);
    this.names.set(name, address);
    await Promise.all(Array.from(this.members, ({ hosts }) => hosts.update()));
  }

  async connect(address: string, port: number): Promise<Duplex> {
    this.closed.signal.throwIfAborted();
    checkPorts([port]);
    if (!this.fabric.addresses.includes(address)) throw new InputError(`${address} is not in this network`);
    return (await this.caller.get()).connect(address, port);
  }

  async serve(
    ports: readonly number[],
    connect: (port: number) => Promise<Duplex>,
  ): ReturnType<PrivateNetwork["serve"]> {
    this.closed.signal.throwIfAborted();
    checkPorts(ports);
    const { porter, address } = await this.track(
      this.fabric.openPorter().then((opened) => (this.servers.add(opened.porter), opened)),
    );
    const doors = new Doors();
    const close = async (): Promise<void> => {
      await porter.close();
      await doors.close();
      this.servers.delete(porter);
    };
    try {
      for (const port of ports) await doors.openAt(porter, `${address}:${port}`, () => connect(port));
      return { address, close };
    } catch (error) {
      await close();
      throw error;
    }
  }

  /** `work` runs the member, and must end soon after its `closed` is aborted. */
  async admit<T>(membership: Membership, work: (member: Member<F>) => Promise<T>): Promise<T> {
    const { address, hostname = HOSTNAME, hosts } = membership;
    this.closed.signal.throwIfAborted();
    checkHostName(hostname, LONGEST_HOSTNAME);
    for (const host of Object.entries(hosts)) checkHost(...host);
    if (address !== undefined) {
      if (!this.reserved.has(address)) throw new InputError(`${address} is not reserved in this network`);
      if ([...this.members].some((other) => other.address === address)) throw new InputError(`${address} is in use`);
    }
    const file = new HostsFile(hostname, hosts, this.names);
    const member = { fabric: this.fabric, address, hostname, hosts: file, closed: this.closed.signal };
    this.members.add(member);
    try {
      return await this.track(work(member));
    } finally {
      this.members.delete(member);
    }
  }

  close(): Promise<void> {
    this.closed.abort(new InfrastructureError("the network is closed"));
    return (this.closing ??= this.dismantle().finally(this.onClosed));
  }

  private async dismantle(): Promise<void> {
    await Promise.allSettled(this.unfinished);
    // Whatever a porter fails to clear away goes with the fabric.
    await Promise.allSettled([this.caller, ...this.servers].map((porter) => porter.close()));
    await this.fabric.close();
  }

  private track<T>(work: Promise<T>): Promise<T> {
    this.unfinished.add(work);
    return work.finally(() => this.unfinished.delete(work));
  }
}

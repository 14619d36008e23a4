import { once, setMaxListeners } from "node:events";
import type { Duplex } from "node:stream";
import { LogWriter } from "#flight";
import { dial, splice } from "#links";
import { InfrastructureError, InputError, messageOf, type ServiceWork, type TeamId, toWire } from "#pipeline";
import type { PrivateNetwork } from "#runtime";
import { Channel, type Farewell, type Invitation, type Order, type Report } from "#site";
import type { Sealer } from "#store";
import type { Workshop } from "../workshop.js";
import { ContainerGuest } from "./container-guest.js";
import type { Guest } from "./guest.js";
import { HostGuest } from "./host-guest.js";

/** A command that was sent while its service still ran learns why it has ended. */
const REMEMBERED_RUNS = 64;

export interface SiteSetup {
  readonly workshop: Workshop;
  readonly sealer: Sealer;
  /** Throws if the worker can take no more services. */
  readonly checkRoom: () => void;
}

/** A worker's end of a site. All of it ends when it has been without a gateway for as long as the last one said. */
export class Site {
  readonly team: TeamId;
  readonly running = new Set<Guest>();
  /** Resolves when nothing of the site is left. */
  readonly cleared: Promise<void>;
  private readonly closing = new AbortController();
  private readonly guests = new Map<string, Guest>();
  private readonly stays = new Set<Promise<void>>();
  private channel?: Channel<Report, Order | Farewell>;
  private lingering?: NodeJS.Timeout;

  constructor(
    private readonly setup: SiteSetup,
    invitation: Invitation,
    readonly network: PrivateNetwork,
    stream: Duplex,
  ) {
    this.team = invitation.team;
    setMaxListeners(0, this.signal);
    this.cleared = once(this.signal, "abort").then(() => this.clear());
    this.attach(invitation, stream);
  }

  /** Takes a new connection in place of any other. */
  attach(invitation: Invitation, stream: Duplex): void {
    if (this.signal.aborted) return void stream.destroy();
    clearTimeout(this.lingering);
    this.channel?.sayLast({ type: "taken" });
    let { lingerMs = 0 } = invitation;
    const channel = new Channel<Report, Order | Farewell>(stream, this.setup.sealer, invitation, (order) => {
      if (order.type === "farewell") ({ lingerMs } = order);
      else this.obey(order);
    });
    this.channel = channel;
    void channel.closed.then(() => {
      if (this.channel !== channel || this.signal.aborted) return;
      if (lingerMs === 0) this.end();
      else this.lingering = setTimeout(() => this.end(), lingerMs);
    });
    const { keep } = invitation;
    if (!keep) return;
    for (const [run, guest] of this.guests) if (!keep.includes(run) && this.running.has(guest)) guest.stop("finish");
    channel.say({ type: "kept", runs: keep.filter((run) => this.guests.get(run)?.gone.aborted === false) });
  }

  /** Aborts when the commands on its network have to end. Its services are given the time to stop. */
  get signal(): AbortSignal {
    return this.closing.signal;
  }

  get via(): readonly string[] | undefined {
    return this.setup.workshop.via;
  }

  guest(run: string): Guest {
    const guest = this.guests.get(run);
    if (!guest) throw new InfrastructureError("a service that the command needs has ended");
    return guest;
  }

  connector(address: string): (port: number) => Promise<Duplex> {
    return (port) => this.network.connect(address, port);
  }

  /** For a worker that is stopping, or has lost its runtime. The gateway then opens another site. */
  close(fault?: string): void {
    this.channel?.sayLast({ type: "leaving", fault });
    this.end();
  }

  private obey(order: Order): void {
    if (order.type === "stop") return this.guests.get(order.run)?.stop(order.manner);
    if (order.type === "name") {
      const guest = this.guests.get(order.run);
      // This fails only on a network that has closed.
      if (guest && !guest.gone.aborted) this.network.addHost(guest.hostname, guest.address).catch(() => undefined);
      return;
    }
    if (order.type === "connect") {
      const refuse = (error: unknown): void =>
        this.channel?.say({ type: "refused", call: order.call, error: toWire(error) });
      return void this.connect(order).catch(refuse);
    }
    const { run } = order;
    const stay: Promise<void> = this.host(run, order.work)
      .catch((error: unknown) => this.channel?.say({ type: "ended", run, error: toWire(error) }))
      .finally(() => this.stays.delete(stay));
    this.stays.add(stay);
  }

  private async host(run: string, work: ServiceWork): Promise<void> {
    const { workshop, checkRoom } = this.setup;
    checkRoom();
    const live = new LogWriter(workshop.redis, run);
    const guest =
      work.kind === "host"
        ? new HostGuest(work, this, live.write)
        : new ContainerGuest(work, this, workshop, live.write);
    this.guests.set(run, guest);
    this.running.add(guest);
    const { error, log } = await guest.run(() => this.channel?.say({ type: "healthy", run }));
    this.running.delete(guest);
    // A service that went down with the runtime has not failed. It starts again, as do the commands that use it.
    if (error instanceof InfrastructureError && !this.signal.aborted) {
      await workshop.runtime.check?.(this.signal).catch((fault: unknown) => this.close(messageOf(fault)));
    }
    const ended = [...this.guests].filter(([, { gone }]) => gone.aborted);
    for (const [old] of ended.slice(0, -REMEMBERED_RUNS)) this.guests.delete(old);
    const kept = await workshop.keepLog(this.team, log);
    this.channel?.say({ type: "ended", run, error: error === undefined ? undefined : toWire(error), log: kept });
    live.close();
  }

  private async connect({ run, port, endpoint }: Order & { type: "connect" }): Promise<void> {
    const { address, hostname, gone } = this.guest(run);
    gone.throwIfAborted();
    const near = await this.network.connect(address, port).catch((error: unknown) => {
      throw new InputError(`cannot connect to port ${port} of the service ${hostname}: ${messageOf(error)}`);
    });
    near.on("error", () => undefined);
    const far = await dial(endpoint, { via: this.via }).catch((error: unknown) => {
      near.destroy();
      throw error;
    });
    void splice(near, far);
  }

  private end(): void {
    if (this.signal.aborted) return;
    clearTimeout(this.lingering);
    for (const guest of this.running) guest.stop("finish");
    this.closing.abort(new InfrastructureError("the session that the command's services belong to has ended"));
  }

  private async clear(): Promise<void> {
    await Promise.all(this.stays);
    await this.network.close();
  }
}

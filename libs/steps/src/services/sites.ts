import { dial } from "#links";
import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { Bus } from "#redis";
import { type Invitation, invitationsOf } from "#site";
import type { Sealer, WorkerName } from "#store";
import type { Workshop } from "../workshop.js";
import { Site } from "./site.js";

export interface SitesSetup {
  readonly workshop: Workshop;
  readonly sealer: Sealer;
  readonly worker: WorkerName;
  readonly mostServices: number;
  readonly warn: (message: string) => void;
}

/** The sites of one worker. Services come to it outside the queues, and so hold none of its slots. */
export class Sites {
  private readonly invited = new Map<string, Promise<void>>();
  /** Each site's latest endpoint. An invitation is repeated until it is answered, and is to be answered once. */
  private readonly dialled = new Map<string, string>();
  private stopListening?: () => void;
  private isClosing = false;

  constructor(private readonly setup: SitesSetup) {}

  get services(): number {
    return [...this.setup.workshop.sites.values()].reduce((sum, { running }) => sum + running.size, 0);
  }

  async listen(bus: Bus): Promise<void> {
    const { sealer, worker, warn } = this.setup;
    const channel = invitationsOf(worker.id);
    const accept = async (sealed: string): Promise<void> => {
      const invitation = sealer.unseal<Invitation>(channel, sealed);
      const { site: id } = invitation;
      if (this.invited.has(id)) return this.rejoin(invitation);
      const life = this.keep(invitation).finally(() => [this.invited, this.dialled].forEach((map) => map.delete(id)));
      this.invited.set(id, life);
      this.dialled.set(id, invitation.endpoint.token);
      await life;
    };
    this.stopListening = await bus.listen(channel, (sealed) => {
      accept(sealed).catch((error: unknown) => warn(`cannot run a session's services: ${messageOf(error)}`));
    });
  }

  /** Stops all services. Their gateways start them again elsewhere. */
  evacuate(fault?: string): void {
    for (const site of this.setup.workshop.sites.values()) site.close(fault);
  }

  async close(): Promise<void> {
    this.isClosing = true;
    this.stopListening?.();
    this.evacuate();
    await Promise.allSettled(this.invited.values());
  }

  private async keep(invitation: Invitation): Promise<void> {
    const { workshop, sealer } = this.setup;
    await workshop.runtime.check?.();
    const network = await workshop.runtime.newNetwork();
    const stream = await dial(invitation.endpoint, { via: workshop.via }).catch(async (error: unknown) => {
      await network.close();
      throw error;
    });
    const site = new Site({ workshop, sealer, checkRoom: () => this.checkRoom() }, invitation, network, stream);
    workshop.sites.set(invitation.site, site);
    if (this.isClosing) site.close();
    await site.cleared.finally(() => workshop.sites.delete(invitation.site));
  }

  private async rejoin(invitation: Invitation): Promise<void> {
    const { sites, via } = this.setup.workshop;
    const { site: id, endpoint } = invitation;
    const site = sites.get(id);
    if (!site || site.signal.aborted || this.dialled.get(id) === endpoint.token) return;
    this.dialled.set(id, endpoint.token);
    const stream = await dial(endpoint, { via }).catch((error: unknown) => {
      this.dialled.delete(id);
      throw error;
    });
    site.attach(invitation, stream);
  }

  private checkRoom(): void {
    const { worker, mostServices } = this.setup;
    if (this.isClosing) throw new InfrastructureError(`worker ${worker.name} is stopping`);
    if (this.services < mostServices) return;
    throw new InputError(`worker ${worker.name} runs ${mostServices} services already, which is its WINDROW_SERVICES`);
  }
}

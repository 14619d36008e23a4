import { once } from "node:events";
import type { Duplex } from "node:stream";
import { dial } from "#links";
import { type Endpoint, InfrastructureError, inlineBytes, messageOf, type ServiceWork } from "#pipeline";
import { type Departure, Guest, STOPPED } from "./guest.js";
import type { Site } from "./site.js";

const MOST_NOTES = 20;

/** Ports of a client's machine, served at an address of the site. Its output is the connections that failed. */
export class HostGuest extends Guest {
  private readonly notes: string[] = [];
  private fault?: unknown;

  constructor(
    private readonly work: ServiceWork & { kind: "host" },
    private readonly site: Site,
    private readonly onOutput: (chunk: Buffer) => void,
  ) {
    super(work.hostname);
  }

  async run(onHealthy: () => void): Promise<Departure> {
    const { network } = this.site;
    const endpoints = new Map(this.work.forwards);
    let server: Awaited<ReturnType<typeof network.serve>> | undefined;
    try {
      server = await network.serve([...endpoints.keys()], (port) => this.connect(endpoints.get(port) as Endpoint));
      this.address = server.address;
      await network.addHost(this.hostname, this.address);
      onHealthy();
      if (!this.gone.aborted) await once(this.gone, "abort");
    } catch (error) {
      this.fail(error);
    }
    await server?.close().catch(() => undefined);
    return { error: this.fault, log: inlineBytes(Buffer.from(this.notes.join(""))) };
  }

  stop(): void {
    this.ending.abort(STOPPED);
  }

  verify(): Promise<void> {
    return Promise.resolve();
  }

  private async connect(endpoint: Endpoint): Promise<Duplex> {
    try {
      return await dial(endpoint, { signal: this.gone, via: this.site.via });
    } catch (error) {
      if (error instanceof InfrastructureError) this.fail(error);
      else this.note(`${messageOf(error).slice(0, 300)}\n`);
      throw error;
    }
  }

  private fail(error: unknown): void {
    if (!this.gone.aborted) this.ending.abort((this.fault = error));
  }

  private note(line: string): void {
    if (this.notes.length >= MOST_NOTES || this.notes.includes(line)) return;
    this.notes.push(line);
    this.onOutput(Buffer.from(line));
  }
}

import { type Duplex, finished } from "node:stream";
import type { Connect, RunRequest } from "../runtime.js";
import { checkHost, type WriteHosts } from "./hosts-file.js";
import type { Porter } from "./porter.js";
import type { PorterOnDemand } from "./porter-on-demand.js";

/** Each holds buffers in the worker, which no limit on a step's memory covers. */
const MOST_CONNECTIONS = 1024;

/** Starts a listener, and resolves with the way to stop it. */
export type Listen = (accept: (socket: Duplex) => void) => Promise<() => void | Promise<void>>;

/** The listeners that lead out of one container, and their connections. */
export class Doors {
  private readonly stops: (() => void | Promise<void>)[] = [];
  private readonly farEnds = new Set<Duplex>();
  private connections = 0;
  private closed = false;

  async open(listen: Listen, connect: Connect): Promise<void> {
    const stop = await listen((near) => void this.carry(near, connect));
    if (this.closed) await stop();
    else this.stops.push(stop);
  }

  openAt(porter: Porter, place: string, connect: Connect): Promise<void> {
    return this.open((accept) => porter.listen(place, accept), connect);
  }

  async openLoopback(porter: PorterOnDemand, request: RunRequest, writeHosts: WriteHosts): Promise<void> {
    const { loopback = [], network, onLoopback } = request;
    for (const { port, connect } of loopback) await this.openAt(await porter.get(), `127.0.0.1:${port}`, connect);
    if (network) return;
    const names: string[] = [];
    const [places, listed] = [new Set<string>(), new Set<string>()];
    onLoopback?.(async (name, ports, connect) => {
      if (!names.includes(name)) names.push(name);
      const number = names.indexOf(name) + 1;
      const address = `127.1.${number >> 8}.${number & 255}`;
      checkHost(name, address);
      for (const port of ports) {
        const place = `${address}:${port}`;
        if (this.closed || places.has(place)) continue;
        const opened = this.openAt(await porter.get(), place, () => connect(port)).then(() => places.add(place));
        // The name must not lead to the process's own server.
        if (!(await opened.catch(() => undefined))) return;
      }
      if (this.closed || listed.has(name)) return;
      listed.add(name);
      await writeHosts(`${address}\t${name}\n`, "append");
    });
  }

  /** For when the container has ended. What it wrote last is still delivered. */
  async close(): Promise<void> {
    this.closed = true;
    for (const far of this.farEnds) closeWhenWritten(far);
    for (const stop of this.stops.splice(0)) await stop();
  }

  private async carry(near: Duplex, connect: Connect): Promise<void> {
    this.connections++;
    finished(near, () => this.connections--);
    let far: Duplex;
    try {
      if (this.connections > MOST_CONNECTIONS) throw new Error("too many connections");
      far = await connect();
    } catch (error) {
      near.destroy(error as Error);
      return;
    }
    pass(near, far);
    pass(far, near);
    this.farEnds.add(far);
    finished(far, () => this.farEnds.delete(far));
    if (this.closed) closeWhenWritten(far);
  }
}

/** One direction of a connection. A source that is closed after its last byte has not broken off. */
function pass(from: Duplex, to: Duplex): void {
  from.pipe(to);
  finished(from, (error) => {
    if (error && from.readableEnded) closeWhenWritten(to);
    else if (error) to.destroy(error);
  });
}

function closeWhenWritten(stream: Duplex): void {
  finished(stream, { readable: false }, () => stream.destroy());
}

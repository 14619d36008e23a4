import { InfrastructureError } from "#pipeline";
import type { Porter } from "./porter.js";

/** A porter that is started when it is first wanted, and again if it has ended. */
export class PorterOnDemand {
  private current?: Promise<Porter | undefined>;
  private closed = false;

  constructor(private readonly start: () => Porter | Promise<Porter>) {}

  get(): Promise<Porter> {
    const next = Promise.resolve(this.current).then(async (porter) => {
      if (this.closed) throw new InfrastructureError("the connection's network is closed");
      if (porter?.isAlive) return porter;
      await porter?.close();
      return this.start();
    });
    this.current = next.catch(() => undefined);
    return next;
  }

  async close(): Promise<void> {
    const closing = Promise.resolve(this.current).then((porter) => {
      this.closed = true;
      return porter?.close();
    });
    this.current = closing.then(
      () => undefined,
      () => undefined,
    );
    await closing;
  }
}

/** About as many cached queries as take 5 ms. */
const EACH_PASS = 4;

/**
 * Starts only a few requests in each pass of the event loop, in their order of arrival. Node accepts one connection a
 * pass, so in long passes the clients that are connected would starve new ones, and health checks among them.
 */
export class Pacer {
  private readonly waiting = new Set<() => void>();
  private started = 0;

  enter(start: () => void): void {
    if (this.started >= EACH_PASS) return void this.waiting.add(start);
    if (this.started++ === 0) setImmediate(() => this.nextPass());
    start();
  }

  private nextPass(): void {
    this.started = 0;
    for (const start of this.waiting) {
      if (this.started >= EACH_PASS) return;
      this.waiting.delete(start);
      this.enter(start);
    }
  }
}

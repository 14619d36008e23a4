/** Long enough for a client on the same machine to have read its answer. */
const WAIT_MS = 15;

/** Bookkeeping that can follow an answer. Done at once, it would take a core from the answer's reader. */
export class Backlog {
  private readonly tasks: (() => void)[] = [];
  private timer?: NodeJS.Timeout;

  add(task: () => void): void {
    this.tasks.push(task);
    this.timer ??= setTimeout(() => this.flush(), WAIT_MS);
  }

  /** For whoever is about to read the books, or to close them. */
  flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    for (const task of this.tasks.splice(0)) task();
  }
}

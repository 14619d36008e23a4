/** Lets one loop sleep until it is notified or it is time to poll. A notice that comes while it is awake is kept. */
export class Wakeup {
  private notified = false;
  private wake?: () => void;

  readonly notify = (): void => {
    this.notified = true;
    this.wake?.();
  };

  /** Returns whether it was notified. */
  async wait(mostMs: number): Promise<boolean> {
    if (!this.notified) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, mostMs);
      });
      clearTimeout(timer);
    }
    const { notified } = this;
    this.notified = false;
    return notified;
  }
}

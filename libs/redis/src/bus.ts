import { FarmRedis } from "./connection.js";

type Listener = (message: string) => void;

interface Channel {
  readonly listeners: Set<Listener>;
  readonly subscribed: Promise<unknown>;
}

/** A process's one subscriber connection. Messages can be lost, so whoever listens also polls. */
export class Bus {
  private readonly channels = new Map<string, Channel>();

  private constructor(private readonly redis: FarmRedis) {
    redis.on("message", (name: string, message: string) => {
      for (const listener of this.channels.get(name)?.listeners ?? []) listener(message);
    });
  }

  static async open(url: string, caFile?: string): Promise<Bus> {
    return new Bus(await FarmRedis.open(url, caFile));
  }

  /** Resolves, once Redis has the subscription, to the function that ends it. */
  async listen(name: string, listener: Listener): Promise<() => void> {
    const channel = this.channels.get(name) ?? { listeners: new Set(), subscribed: this.redis.subscribe(name) };
    this.channels.set(name, channel);
    channel.listeners.add(listener);
    const stop = (): void => {
      if (!channel.listeners.delete(listener) || channel.listeners.size > 0) return;
      this.channels.delete(name);
      this.redis.unsubscribe(name).catch(() => undefined);
    };
    try {
      await channel.subscribed;
      return stop;
    } catch (error) {
      stop();
      throw error;
    }
  }

  close(): void {
    this.redis.disconnect();
  }
}

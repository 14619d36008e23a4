import { type Command, Redis } from "ioredis";
import { InfrastructureError, messageOf } from "#pipeline";

const CONNECT_MS = 3000;
const COMMAND_MS = 15_000;

/** A connection that reconnects for ever. Meanwhile its commands fail within a second, and say why. */
export class FarmRedis extends Redis {
  private readonly explained = new WeakSet<Command>();
  private lastFault?: unknown;

  private constructor(readonly url: string) {
    super(url, {
      lazyConnect: true,
      connectTimeout: CONNECT_MS,
      commandTimeout: COMMAND_MS,
      maxRetriesPerRequest: 3,
      retryStrategy: () => 200,
    });
    // Each BullMQ queue listens here, and adds to this number, so 0 would not mean "no limit".
    this.setMaxListeners(100);
    this.on("error", (error) => (this.lastFault = error));
    this.on("ready", () => (this.lastFault = undefined));
  }

  static async open(url: string): Promise<FarmRedis> {
    const redis = new FarmRedis(url);
    try {
      await redis.connect();
      await redis.ping();
      return redis;
    } catch (error) {
      redis.disconnect();
      throw error instanceof InfrastructureError ? error : redis.unreachable(error);
    }
  }

  override sendCommand(...[command, stream]: Parameters<Redis["sendCommand"]>): unknown {
    if (!this.explained.has(command)) {
      this.explained.add(command);
      const reject = command.reject;
      command.reject = (error) => reject(error.name === "ReplyError" ? error : this.unreachable(error));
    }
    return super.sendCommand(command, stream);
  }

  /** Names the address without its password. */
  private unreachable(error: unknown): InfrastructureError {
    const { host, port } = this.options;
    const message = `Redis at ${host}:${port} does not answer: ${messageOf(this.lastFault ?? error)}`;
    return new InfrastructureError(message, { cause: error });
  }
}

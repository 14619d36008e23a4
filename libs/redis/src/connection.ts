import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { type Command, Redis } from "ioredis";
import { codeOf, InfrastructureError, InputError, messageOf } from "#pipeline";
import { readCertificates } from "#tls";

const CONNECT_MS = 3000;
const COMMAND_MS = 15_000;

/** Left to itself, ioredis sleeps for as long as a Redis that is loading its data guesses, up to 10 s. */
const WHILE_LOADING = { maxLoadingRetryTime: 200 } as const;

/** What a Redis says that is there, and takes no commands for now. */
const NOT_NOW = /^(LOADING|BUSY|MASTERDOWN) /;

/** A connection that reconnects for ever. Meanwhile its commands fail within a second, and say why. */
export class FarmRedis extends Redis {
  private readonly explained = new WeakSet<Command>();
  private lastFault?: unknown;

  private constructor(
    readonly url: string,
    private readonly ca?: readonly string[],
  ) {
    super(url, {
      ...tlsFor(url, ca),
      ...WHILE_LOADING,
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

  static async open(url: string, caFile?: string): Promise<FarmRedis> {
    if (caFile !== undefined && !url.startsWith("rediss://")) {
      throw new InputError("WINDROW_REDIS_CA: has no effect unless WINDROW_REDIS_URL starts with rediss://");
    }
    const redis = new FarmRedis(url, caFile === undefined ? undefined : readCertificates(caFile, "WINDROW_REDIS_CA"));
    try {
      await redis.connect();
      await redis.ping();
      return redis;
    } catch (error) {
      redis.disconnect();
      throw redis.refusal(error) ?? (error instanceof InfrastructureError ? error : redis.unreachable(error));
    }
  }

  /** For a library that opens connections of its own. */
  get address(): { url: string; tls?: ConnectionOptions } {
    return { url: this.url, ...WHILE_LOADING, ...tlsFor(this.url, this.ca) };
  }

  override sendCommand(...[command, stream]: Parameters<Redis["sendCommand"]>): unknown {
    if (!this.explained.has(command)) {
      this.explained.add(command);
      const reject = command.reject;
      command.reject = (error) =>
        reject(error.name === "ReplyError" && !NOT_NOW.test(error.message) ? error : this.unreachable(error));
    }
    return super.sendCommand(command, stream);
  }

  /** A fault in the settings, which no waiting will mend. */
  private refusal(error: unknown): InputError | undefined {
    const fault = this.lastFault ?? error;
    const what = `Redis at ${this.options.host}:${this.options.port}`;
    if (/^(WRONGPASS|NOAUTH)/.test(messageOf(fault))) {
      return new InputError(`WINDROW_REDIS_URL: ${what} needs another user or password, as in redis://:PASSWORD@HOST`);
    }
    if (!/CERT|UNABLE_TO_VERIFY/.test(codeOf(fault) ?? "")) return undefined;
    return new InputError(`WINDROW_REDIS_CA: the certificate of ${what} is not trusted: ${messageOf(fault)}`);
  }

  /** Names the address without its password. */
  private unreachable(error: unknown): InfrastructureError {
    const { host, port } = this.options;
    const message = `Redis at ${host}:${port} does not answer: ${messageOf(this.lastFault ?? error)}`;
    return new InfrastructureError(message, { cause: error });
  }
}

/** Hosted services tell their customers apart by the name in the handshake, and ioredis sends none by itself. */
function tlsFor(url: string, ca?: readonly string[]): { tls?: ConnectionOptions } {
  if (!url.startsWith("rediss://")) return {};
  const host = URL.canParse(url) ? new URL(url).hostname.replace(/^\[|\]$/g, "") : "";
  return { tls: { ca: ca && [...ca], servername: host === "" || isIP(host) ? undefined : host } };
}

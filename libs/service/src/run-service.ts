import type { Logger } from "pino";
import { denyListFor, obey } from "#egress";
import { messageOf } from "#pipeline";
import type { SharedSettings } from "#settings";
import { openLog } from "./log.js";

/** How long closing may take after the drain. */
const CLOSE_MS = 15_000;

export interface Service {
  /** Where it listens, if it does. */
  readonly url?: string;
  /** Takes no new work, gives what is under way `drainMs` to end, and closes. */
  stop(drainMs: number): Promise<void>;
}

export type { Logger };

/**
 * The life of a gateway's or a worker's process. A failed start prints its cause and exits with 1. SIGTERM and SIGINT
 * drain, and a second one exits at once. A parent with an IPC channel is told of readiness, and is not outlived.
 */
export async function runService<S extends SharedSettings>(
  name: string,
  readSettings: () => S,
  start: (settings: S, log: Logger) => Promise<Service>,
): Promise<void> {
  try {
    const settings = readSettings();
    const log = openLog(name, settings);
    // One request's stray failure must not end everybody's builds, and neither must a log that nobody reads.
    process.on("unhandledRejection", (error) => log.error({ err: error }, "a failure was not handled"));
    process.stderr.on("error", () => undefined);

    const starting = denyListFor(settings).then((list) => {
      obey(list);
      return start(settings, log);
    });
    let stopping = false;
    const stop = async (drainMs: number): Promise<void> => {
      stopping = true;
      setTimeout(() => process.exit(1), drainMs + CLOSE_MS);
      try {
        await (await starting).stop(drainMs);
      } catch (error) {
        log.error(`did not stop cleanly: ${messageOf(error)}`);
        process.exit(1);
      }
      process.exit(0);
    };
    for (const signal of ["SIGTERM", "SIGINT"]) {
      process.on(signal, () => void (stopping ? process.exit(1) : stop(settings.drainMs)));
    }
    process.on("disconnect", () => void (stopping || stop(0)));

    const { url } = await starting;
    log.info(url ? `listening on ${url}` : "ready");
    if (process.connected) process.send?.({ ready: true, url });
    else if (process.send && !stopping) await stop(0);
  } catch (error) {
    process.stderr.write(`windrow ${name}: ${messageOf(error)}\n`, () => process.exit(1));
  }
}

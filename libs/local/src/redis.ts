import { writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { type Child, withCleanUp } from "./child.js";
import { claimFolder } from "./claim.js";
import { startDaemon } from "./daemon.js";
import { onFreePort } from "./free-port.js";
import { keptSecret } from "./kept-secret.js";
import type { Ledger } from "./ledger.js";

export interface LocalRedis extends Child {
  /** With the password. */
  readonly url: string;
  readonly port: number;
}

/**
 * A private Redis on loopback, with its data in `<dataDir>/redis`. Started again with the same folder and `port`, it
 * has the same URL.
 */
export async function startRedis({ dataDir, port }: { dataDir: string; port?: number }): Promise<LocalRedis> {
  const folder = resolve(dataDir, "redis");
  const claim = await claimFolder(folder);
  try {
    const start = (chosen: number): Promise<LocalRedis> => serve(folder, chosen, claim.ledger);
    const redis = await (port === undefined ? onFreePort(start) : start(port));
    return { ...redis, ...withCleanUp(redis, () => claim.release()) };
  } catch (error) {
    await claim.release();
    throw error;
  }
}

async function serve(folder: string, port: number, ledger: Ledger): Promise<LocalRedis> {
  const password = await keptSecret(join(folder, "password"));
  const configFile = join(folder, "redis.conf");
  const config = [
    "bind 127.0.0.1",
    `port ${port}`,
    `requirepass ${password}`,
    "appendonly yes",
    'save ""',
    // BullMQ's queues break if Redis drops keys of its own accord.
    "maxmemory-policy noeviction",
  ];
  await writeFile(configFile, `${config.join("\n")}\n`, { mode: 0o600 });
  const daemon = await startDaemon({
    program: "redis-server",
    args: [configFile, "--dir", folder],
    logFile: join(folder, "redis.log"),
    ledger,
    isReady: (log) => log.includes("Ready to accept connections"),
  });
  return { ...daemon, port, url: `redis://:${password}@127.0.0.1:${port}` };
}

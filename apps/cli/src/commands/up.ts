import { once } from "node:events";
import { resolve } from "node:path";
import { LocalFarm, tlsNamesOf } from "#local";
import { InputError } from "#pipeline";
import { defaultDataDir, saveLogin, upSettings } from "#settings";

const MOST_WORKERS = 64;
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface UpOptions {
  /** 0 picks a free one. */
  readonly port?: number;
  readonly host?: string;
  readonly workers?: number;
  readonly dataDir?: string;
  readonly runtime?: "docker" | "native";
}

/** Runs a farm on this machine until a signal arrives. A second signal stops it without waiting for running steps. */
export async function up({ port, host, workers = 2, dataDir, runtime }: UpOptions): Promise<number> {
  if (!Number.isInteger(workers) || workers < 0 || workers > MOST_WORKERS) {
    throw new InputError(`--workers must be a whole number from 0 to ${MOST_WORKERS}`);
  }
  const folder = resolve(dataDir || process.env.WINDROW_DATA_DIR || defaultDataDir());
  const flags = Object.entries({ WINDROW_PORT: port?.toString(), WINDROW_HOST: host, WINDROW_RUNTIME: runtime });
  const env = { ...process.env, ...Object.fromEntries(flags.filter(([, value]) => value !== undefined)) };
  const [gateway, worker] = upSettings(env, folder);
  const stopping = new AbortController();
  const signalled = once(stopping.signal, "abort");
  const farm = new LocalFarm({
    port: gateway.port,
    host: gateway.host,
    workers,
    dataDir: folder,
    runtime: worker.runtime,
    tls: gateway.tlsCert === undefined ? undefined : tlsNamesOf(gateway.tlsCert, gateway.host, gateway.tlsName),
    report: (line) => console.error(line),
    signal: stopping.signal,
  });
  const onSignal = (): void => {
    if (stopping.signal.aborted) return void farm.hurry();
    console.error("Stopping. Press Ctrl-C again to end running steps at once.");
    stopping.abort();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);

  try {
    const login = await farm.start();
    if (!process.env.WINDROW_TOKEN) {
      saveLogin({ ...login, ca: gateway.tlsCa && resolve(gateway.tlsCa) });
      console.error(`The CLI is logged in. The dashboard asks for the token, which is in ${farm.tokenFile}`);
    }
    console.log(`Windrow is ready at ${login.url}`);
    await signalled;
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
  } finally {
    await farm.stop();
    for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
  }
  return 0;
}

import { writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { type Child, claimFolder, type Ledger, onFreePort, startDaemon, withCleanUp } from "#local";

export interface LocalRegistry extends Child {
  /** `127.0.0.1:PORT` */
  readonly host: string;
}

export interface RegistryOptions {
  readonly dataDir: string;
  /** A file of bcrypt logins. Without one the registry asks for no credentials. */
  readonly htpasswd?: string;
  /** PEM files. */
  readonly tls?: { readonly certificate: string; readonly key: string };
}

/** An image registry on loopback, with its data in `<dataDir>/registry`. */
export async function startRegistry(options: RegistryOptions): Promise<LocalRegistry> {
  const folder = resolve(options.dataDir, "registry");
  const claim = await claimFolder(folder);
  try {
    const registry = await onFreePort((port) => serve(folder, `127.0.0.1:${port}`, claim.ledger, options));
    return { ...registry, ...withCleanUp(registry, () => claim.release()) };
  } catch (error) {
    await claim.release();
    throw error;
  }
}

async function serve(
  folder: string,
  host: string,
  ledger: Ledger,
  { htpasswd, tls }: RegistryOptions,
): Promise<LocalRegistry> {
  const configFile = join(folder, "config.yml");
  const config = {
    version: "0.1",
    log: { level: "info", accesslog: { disabled: true } },
    storage: { filesystem: { rootdirectory: join(folder, "data") }, delete: { enabled: true } },
    http: { addr: host, relativeurls: true, tls },
    auth: htpasswd && { htpasswd: { realm: "registry", path: htpasswd } },
  };
  // JSON is a subset of YAML.
  await writeFile(configFile, JSON.stringify(config));
  const daemon = await startDaemon({
    program: "docker-registry",
    args: ["serve", configFile],
    logFile: join(folder, "registry.log"),
    ledger,
    isReady: (log) => log.includes(`listening on ${host}`),
  });
  return { ...daemon, host };
}

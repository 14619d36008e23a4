import type { RegistryCredentials } from "#pipeline";
import type { HostOptions } from "./host.js";

export function registryCredentials(_registry: string, _options: HostOptions): Promise<RegistryCredentials | null> {
  return Promise.resolve(null);
}

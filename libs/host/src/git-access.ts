import type { GitAccess } from "#protocol";
import type { HostOptions } from "./host.js";

export function gitAccess(_url: string, _options: HostOptions): Promise<GitAccess> {
  return Promise.resolve({});
}

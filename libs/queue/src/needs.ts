import { InputError, type Platform } from "#pipeline";

/** What a worker offers to commands. */
export interface Abilities {
  readonly platforms: readonly Platform[];
  readonly allowsInsecure: boolean;
}

/** What a step asks of its worker. Only commands have a platform. */
export interface Needs {
  readonly platform?: Platform;
  readonly insecure?: boolean;
}

export function meets({ platforms, allowsInsecure }: Abilities, { platform, insecure }: Needs): boolean {
  return (!platform || platforms.includes(platform)) && (allowsInsecure || !insecure);
}

/** Why none of these workers meets all of the needs. */
export function unmet(workers: readonly Abilities[], needs: readonly Needs[]): InputError {
  if (workers.length === 0) {
    return new InputError("no worker is running: start one with `windrow worker`, or see its log for why it stopped");
  }
  const platforms = [...new Set(needs.flatMap(({ platform }) => platform ?? []))];
  const wanted = `the platform ${platforms.join(" together with ")}`;
  if (workers.some((worker) => platforms.every((platform) => meets(worker, { platform })))) {
    return new InputError(`no worker for ${wanted} allows insecureRootCapabilities: set WINDROW_ALLOW_INSECURE on one`);
  }
  const offered = [...new Set(workers.flatMap((worker) => worker.platforms))].join(", ");
  return new InputError(`no worker runs ${wanted}: this farm offers ${offered}`);
}

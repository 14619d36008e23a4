import { canonicalJson, type Digest, digestOf, hexOf } from "./digest.js";
import { InputError } from "./errors.js";
import type { Mount, Source } from "./step.js";
import type { TeamId } from "./team.js";

const LONGEST_NAME = 500;

/** For a caller that names none. */
export const DEFAULT_PROJECT = "default";

export type Sharing = "SHARED" | "PRIVATE" | "LOCKED";

/** Whose volumes a caller means: a namespace, which is a project and a module, and a scope. Empty is none. */
export interface Realm {
  readonly project: string;
  readonly module: string;
  readonly scope: string;
  /** Set for the runs of a scoped token. What they write is stored under it, and is found by no run without it. */
  readonly fence?: string;
}

/** A cache volume as a pipeline asks for it. Only the gateway sets `realm`. */
export interface Volume<T> {
  readonly realm: Realm;
  readonly key: string;
  readonly owner: string;
  readonly sharing: Sharing;
  readonly source?: Source<T>;
}

/** All that tells one of a team's volumes from another. `owner` is `UID:GID`, and `source` a digest of content. */
export interface VolumeIdentity extends Realm {
  readonly key: string;
  readonly owner: string;
  readonly source?: Digest;
}

export type VolumeId = string & { readonly __brand: "VolumeId" };

export function volumeIdOf(team: TeamId, identity: VolumeIdentity): VolumeId {
  const { project, module, scope, key, owner, source } = identity;
  // An unscoped volume is never fenced, and is where a fenced one starts from.
  const fence = scope === "" ? undefined : identity.fence;
  const text = canonicalJson({ team, project, module, scope, fence, key, owner, source });
  return hexOf(digestOf(text)).slice(0, 32) as VolumeId;
}

/** The realm of a caller that is not a module. An empty name counts as not given. */
export function realmOf(given: { readonly project?: string | null; readonly scope?: string | null }): Realm {
  const [project, scope] = [given.project || DEFAULT_PROJECT, given.scope ?? ""];
  for (const [what, name] of Object.entries({ project, scope })) {
    if (name.length > LONGEST_NAME || /\p{Cc}/u.test(name) || !name.isWellFormed()) {
      throw new InputError(`a ${what}'s name must be text of up to ${LONGEST_NAME} characters, with no control codes`);
    }
  }
  return { project, module: "", scope };
}

export function volumesIn<T, S>(mounts: readonly Mount<T, S>[]): Volume<T>[] {
  return mounts.filter((mount) => mount.kind === "volume").map(({ volume }) => volume);
}

/** An ID is a name and not a permission, so a volume that came by one is usable only in the realm that made it. */
export function checkRealm(caller: Realm, volumes: readonly Volume<unknown>[]): void {
  const foreign = volumes.find(({ realm }) => canonicalJson(realm) !== canonicalJson(caller));
  if (!foreign) return;
  const key = JSON.stringify(foreign.key.slice(0, 80));
  throw new InputError(`the cache volume ${key} belongs to another project, module or scope: call cacheVolume here`);
}

import {
  type ExecSpec,
  InputError,
  locksOf,
  type Snapshot,
  type VolumeId,
  volumeIdOf,
  type VolumeWork,
} from "#pipeline";
import { Accounts, contentDigest, folderAt } from "#snapshot";
import type { WorkerName } from "#store";
import { headKey } from "#volumes";
import type { Session } from "./session.js";

const NUMBERS = /^\d+(:\d+)?$/;

/** Where a command's volumes would have it run, and what it has to lock. */
export interface VolumeRoute {
  /** The worker that last used the largest of them. */
  readonly holder?: WorkerName;
  readonly locks?: readonly VolumeId[];
}

/** Settles the identity of each volume that a command mounts. `stored` resolves once its inputs can be read here. */
export async function volumesOf(
  { grants, snapshots, fence }: Session,
  { root, mounts }: ExecSpec<Snapshot, string>,
  stored: () => Promise<unknown>,
): Promise<VolumeWork[]> {
  const volumes: VolumeWork[] = [];
  for (const mount of mounts) {
    if (mount.kind !== "volume") continue;
    const { realm, key, owner, sharing, source } = mount.volume;
    grants.checkMountable(mount.volume);
    // However a value came here, even in a cached function's result, no volume is written across a fence.
    if (realm.fence !== fence) throw new InputError(`the cache volume ${JSON.stringify(key)} belongs to another scope`);
    const isNamed = owner !== "" && !NUMBERS.test(owner);
    if (isNamed || source) await stored();
    const ids = owner === "" ? undefined : (await Accounts.of(snapshots, isNamed ? root : [])).owner(owner);
    const digest = source && contentDigest(folderAt(await snapshots.tree(source.tree), source.path));
    const identity = { ...realm, key, owner: ids ? `${ids.uid}:${ids.gid}` : "", source: digest };
    volumes.push({ target: mount.target, identity, sharing, source });
  }
  return volumes;
}

/** It also keeps the volumes from eviction while the session lives. */
export async function routeFor(session: Session, volumes: readonly VolumeWork[]): Promise<VolumeRoute> {
  const { team, farm } = session;
  const names = volumes.map(({ identity }) => ({ team, id: volumeIdOf(team, identity) }));
  for (const name of names) session.pin(headKey(name));
  const heads = await Promise.all(names.map((name) => farm.volumes.get(name)));
  const [largest] = heads.filter((head) => head !== undefined).sort((a, b) => b.size - a.size);
  const locks = locksOf(team, volumes);
  const held = volumes.find((volume) => locksOf(team, [volume]).some((id) => session.locks.includes(id)));
  if (held) {
    throw new InputError(
      `the LOCKED cache volume ${JSON.stringify(held.identity.key)} is held by the command whose session asks for it, so the wait would never end`,
    );
  }
  return { holder: largest?.worker, locks: locks.length > 0 ? locks : undefined };
}

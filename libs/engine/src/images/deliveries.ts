import { hasBlob, type Repository } from "#images";
import { type Digest, type TeamId, unlessAborted } from "#pipeline";

/** The last in line of those who want to bring each blob to each repository. */
const lines = new Map<string, Promise<void>>();

/**
 * Calls `send` unless the repository has the blob. A gateway's callers take turns, so a blob is sent once, and yet
 * each is let in or turned away with its own credentials.
 */
export async function ensureBlob(
  team: TeamId,
  repository: Repository,
  digest: Digest,
  send: () => Promise<void>,
): Promise<void> {
  const key = JSON.stringify([team, repository.id, digest]);
  const ahead = lines.get(key)?.catch(() => undefined);
  const turn: Promise<void> = (async (): Promise<void> => {
    await ahead;
    if (!(await hasBlob(repository, digest))) await send();
  })().finally(() => lines.get(key) === turn && lines.delete(key));
  lines.set(key, turn);
  // A caller who has left does not hear how its turn ends.
  turn.catch(() => undefined);
  const { signal } = repository.setup;
  await unlessAborted(signal ? [signal] : [], () => turn);
}

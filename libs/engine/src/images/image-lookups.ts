import { LRUCache } from "lru-cache";
import { parseReference, type Registries, resolveImage } from "#images";
import { digestOf, type Platform, type RegistryCredentials, type ResolvedImage } from "#pipeline";

/** What a digest names never changes. Only the right to it can, and that is asked again after this long. */
const PINNED_MS = 5 * 60_000;

/** Spares registries, and the fast path, the look-ups whose answer could not differ. Credentials are never shared. */
export class ImageLookups {
  /** Repositories that have lately needed a login. */
  readonly closed = new LRUCache<string, true>({ max: 1000, ttl: 3600_000 });
  private readonly pinned = new LRUCache<string, ResolvedImage>({ max: 1000, ttl: PINNED_MS });
  private readonly asking = new Map<string, Promise<ResolvedImage>>();
  private readonly next = new Map<string, Promise<ResolvedImage>>();

  constructor(readonly registries: Registries) {}

  /** What anyone may have with no login and no wait. */
  known(address: string, platform: Platform): ResolvedImage | undefined {
    return this.pinned.get(keyOf(address, platform, undefined));
  }

  /** A look-up that is under way may predate a push that the caller knows of, so callers share the one after it. */
  async resolve(
    address: string,
    platform: Platform,
    credentials: RegistryCredentials | undefined,
  ): Promise<ResolvedImage> {
    const isPinned = parseReference(address).digest !== undefined;
    const key = keyOf(address, platform, credentials);
    const ask = (): Promise<ResolvedImage> => {
      const answer = resolveImage(this.registries, address, platform, { credentials }).finally(() =>
        this.asking.delete(key),
      );
      this.next.delete(key);
      this.asking.set(key, answer);
      return answer;
    };
    const known = this.pinned.get(key) ?? this.next.get(key);
    if (known) return known;
    const current = this.asking.get(key);
    const answer = current ? current.then(ask, ask) : ask();
    if (current) this.next.set(key, answer);
    if (isPinned) this.pinned.set(key, await answer);
    return answer;
  }
}

function keyOf(address: string, platform: Platform, credentials: RegistryCredentials | undefined): string {
  return `${platform} ${address} ${credentials ? digestOf(JSON.stringify(credentials)) : ""}`;
}

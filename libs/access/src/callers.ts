import { timingSafeEqual } from "node:crypto";
import { setMaxListeners } from "node:events";
import { DEFAULT_TEAM } from "#pipeline";
import type { Bus } from "#redis";
import { AccessError, type Caller } from "./caller.js";
import { hashOf, idIn, REVOCATIONS, type StoredToken, type TokenStore } from "./token-store.js";

const REVIEW_MS = 1000;

/** A token that Redis has not confirmed for this long starts nothing new until it has. */
const TRUSTED_MS = 5000;

interface Known {
  readonly caller: Caller;
  readonly hash: string;
  readonly life: AbortController;
  confirmedAt: number;
}

/**
 * Tells who holds a token, from memory after its first use. A revocation comes as a message, and since that may be
 * lost, the tokens in memory are also reviewed against Redis in the background.
 */
export class Callers {
  private readonly known = new Map<string, Known>();
  private readonly operator: Pick<Known, "caller" | "hash">;
  private readonly timer = setInterval(() => void this.review().catch(() => undefined), REVIEW_MS).unref();
  private reviewing = false;

  private constructor(
    private readonly store: TokenStore,
    farmToken: string,
  ) {
    const { signal } = lifeOfToken();
    const caller: Caller = { id: "farm", team: DEFAULT_TEAM, role: "admin", scoped: false, operator: true, signal };
    this.operator = { caller, hash: hashOf(farmToken) };
  }

  static async open(store: TokenStore, bus: Bus, farmToken: string): Promise<Callers> {
    const callers = new Callers(store, farmToken);
    await bus.listen(REVOCATIONS, (id) => callers.end(id));
    return callers;
  }

  async identify(text: string): Promise<Caller> {
    const hash = Buffer.from(hashOf(text));
    const matches = (other: { hash: string }): boolean => timingSafeEqual(hash, Buffer.from(other.hash));
    if (matches(this.operator)) return this.operator.caller;
    const id = idIn(text);
    const known = id === undefined ? undefined : await this.find(id);
    if (known && matches(known)) return known.caller;
    throw new AccessError(401, "the token is not valid for this farm");
  }

  /** The signal of a token that was shown earlier, perhaps to another gateway. It may have aborted already. */
  async signalOf(id: string): Promise<AbortSignal> {
    const known = id === this.operator.caller.id ? this.operator : await this.find(id);
    return known?.caller.signal ?? AbortSignal.abort(new AccessError(401, "the token was revoked or has expired"));
  }

  async revoke(id: string): Promise<void> {
    await this.store.remove(id);
    this.end(id);
  }

  close(): void {
    clearInterval(this.timer);
  }

  private async find(id: string): Promise<Known | undefined> {
    const askedAt = performance.now();
    let known = this.known.get(id);
    if (!known || askedAt - known.confirmedAt > TRUSTED_MS)
      known = this.note(id, (await this.store.get([id]))[0], askedAt);
    return known && !hasExpired(known.caller) ? known : undefined;
  }

  private async review(): Promise<void> {
    for (const [id, { caller }] of this.known) if (hasExpired(caller)) this.end(id);
    if (this.reviewing) return;
    this.reviewing = true;
    const [ids, askedAt] = [[...this.known.keys()], performance.now()];
    const found = await this.store.get(ids).finally(() => (this.reviewing = false));
    for (const [at, id] of ids.entries()) if (this.known.has(id)) this.note(id, found[at], askedAt);
  }

  private note(id: string, stored: StoredToken | undefined, confirmedAt: number): Known | undefined {
    if (!stored) return void this.end(id);
    let known = this.known.get(id);
    if (!known) {
      const life = lifeOfToken();
      const caller = { ...stored.token, operator: false, signal: life.signal };
      this.known.set(id, (known = { caller, hash: stored.hash, life, confirmedAt }));
    }
    known.confirmedAt = confirmedAt;
    return known;
  }

  private end(id: string): void {
    const known = this.known.get(id);
    this.known.delete(id);
    known?.life.abort(new AccessError(401, `the token ${hasExpired(known.caller) ? "has expired" : "was revoked"}`));
  }
}

function lifeOfToken(): AbortController {
  const life = new AbortController();
  setMaxListeners(0, life.signal);
  return life;
}

function hasExpired({ expiresAt = Infinity }: Caller): boolean {
  return Date.now() >= expiresAt;
}

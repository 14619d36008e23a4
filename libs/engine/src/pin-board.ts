import type { Pins } from "#eviction";
import type { Holding } from "#store";

/** What one session refers to. */
export class SessionPins {
  readonly began = Date.now();
  readonly holds = new Set<string>();
  readonly holdings: Holding[] = [];
}

/** What a gateway's live sessions refer to, and so what must not be evicted. */
export class PinBoard {
  private readonly sessions = new Map<AbortSignal, SessionPins>();

  /** The pins that last until the signal aborts. */
  open(signal: AbortSignal): SessionPins {
    const pins = this.sessions.get(signal) ?? new SessionPins();
    if (!signal.aborted) this.sessions.set(signal, pins);
    signal.addEventListener("abort", () => this.sessions.delete(signal));
    return pins;
  }

  all(): Pins {
    const sessions = [...this.sessions.values()];
    return {
      ageMs: Date.now() - (sessions[0]?.began ?? Date.now()),
      holds: [...new Set(sessions.flatMap(({ holds }) => [...holds]))],
      holdings: sessions.flatMap(({ holdings }) => holdings),
    };
  }
}

import { addAbortListener, EventEmitter, once } from "node:events";
import { type Digest, unlessAborted, type VolumeId } from "#pipeline";
import type { Needs } from "#queue";

/** Something that keeps services running, such as a step or a tunnel. */
export interface User {
  readonly services: ReadonlySet<Digest>;
  /** What it and its services ask of their worker. */
  readonly needs: readonly Needs[];
  /** Whether it stays until the pipeline says otherwise, so that it is no use waiting for it to go. */
  readonly isLasting: boolean;
}

/** Who uses a session's services, and which LOCKED volumes the session waits for. Each counts until its signal aborts. */
export class Users {
  private readonly users = new Set<User>();
  private readonly wishes = new Set<readonly VolumeId[]>();
  private readonly events = new EventEmitter().setMaxListeners(0);

  constructor(onChange: () => void) {
    this.events.on("change", onChange);
  }

  get all(): User[] {
    return [...this.users];
  }

  add(user: User, signal: AbortSignal): void {
    this.keep(this.users, user, signal);
  }

  want(locks: readonly VolumeId[], signal: AbortSignal): void {
    this.keep(this.wishes, [...locks], signal);
  }

  isIdle(service: Digest): boolean {
    return !this.all.some(({ services }) => services.has(service));
  }

  wantsAny(locks: readonly VolumeId[]): boolean {
    return locks.some((id) => [...this.wishes].some((wish) => wish.includes(id)));
  }

  async nextChange(signal: AbortSignal): Promise<void> {
    await unlessAborted([signal], () => once(this.events, "change"));
  }

  private keep<T>(set: Set<T>, member: T, signal: AbortSignal): void {
    signal.throwIfAborted();
    set.add(member);
    addAbortListener(signal, () => set.delete(member) && this.events.emit("change"));
    this.events.emit("change");
  }
}

/**
 * The four ways in which a function's result is kept. Each function gives a new random text whenever it really runs,
 * so call one twice and compare: `windrow call -m examples/modules/cache-modes per-session`.
 */
import { func, object } from "@dagger.io/dagger";

@object()
export class CacheModes {
  /**
   * Kept for up to 7 days, for the whole team. This suits builds and tests, which depend only on their arguments.
   *
   * @param input Another value is another call.
   */
  @func()
  byDefault(input: string = ""): string {
    return stamp(input);
  }

  /** Kept for 10 seconds. This suits a look-up whose answer changes slowly, as the latest release. */
  @func({ cache: "10s" })
  timed(): string {
    return stamp();
  }

  /** Runs once in a session, however often it is called there. This suits a login, or the number of a run. */
  @func({ cache: "session" })
  perSession(): string {
    return stamp();
  }

  /** Runs on every call. This suits side effects, as a deployment or a message. */
  @func({ cache: "never" })
  never(): string {
    return stamp();
  }
}

function stamp(input = ""): string {
  return `${input} ${new Date().toISOString()} ${crypto.randomUUID()}`.trim();
}

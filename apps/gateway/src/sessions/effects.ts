import type { Journal, Session } from "#engine";
import { InputError } from "#pipeline";

/** A function that is never cached has begun, and may have done so for any of these queries. */
interface Effect {
  readonly label: string;
  readonly queries: readonly number[];
}

/** Keeps a query that is sent again from beginning a never-cached function that it began under an earlier gateway. */
export function guardEffects(session: Session, journal: Journal, queries: ReadonlyMap<number, AbortController>): void {
  const past = journal.recallAll<Effect>("effect").map(([, effect]) => effect);
  let count = past.length;
  session.modules.beforeNeverCached = async (label, origin, isDirect) => {
    const all = [...queries];
    const own = all.filter(([, { signal }]) => origin === undefined || signal === origin);
    const repeats = own.filter(([id]) => past.some((effect) => effect.label === label && effect.queries.includes(id)));
    if (repeats.length > 0) {
      const error = new InputError(
        `${label} is never cached, and had begun when the session lost its gateway: ` +
          "it may or may not have had its effect, so it is not run again",
      );
      // The query ends here, since a function that made this call could catch the error.
      for (const [, query] of repeats) query.abort(error);
      throw error;
    }
    // A function that makes the call may be one that several queries wait for.
    const effect: Effect = { label, queries: (isDirect ? own : all).map(([id]) => id) };
    journal.note("effect", String(count++), effect);
    // The page goes out before any call to the client, which therefore has it when it answers.
    await session.links.confirm();
  };
}

import { decodeValue, encodeValue, type Value } from "#pipeline";
import type { Session } from "./session.js";

type Topic =
  | "answer"
  | "secret"
  | "socket"
  | "grant"
  | "login"
  | "publications"
  | "modules"
  | "module"
  | "module source"
  | "site"
  | "run"
  | "tunnel"
  | "tunnel ports"
  | "pins"
  | "effect";

/** An entry with no value strikes out the earlier one of its topic and key. */
interface Entry {
  readonly topic: Topic;
  readonly key: string;
  readonly value?: unknown;
}

const FIXED_NOTE_MS = 25;

const journals = new WeakMap<Session, Journal>();

/** Only a client's own session has one. Those nested in it end with their commands, which are run again. */
export function journalOf(session: Session): Journal | undefined {
  return journals.get(session);
}

/**
 * What a session has come to know that another gateway could not work out. It is written in pages, which hold secrets.
 * Values are plain data, and never change once noted.
 */
export class Journal {
  private readonly past = new Map<Topic, Map<string, unknown>>();
  private news: Entry[] = [];

  /** `pages` are those of the session's earlier gateways. `onNews` is called when a new page is begun. */
  constructor(
    pages: readonly string[],
    private readonly onNews: () => void,
  ) {
    for (const { topic, key, value } of pages.flatMap((page) => decodeValue(page) as unknown as Entry[])) {
      const entries = this.past.get(topic) ?? new Map<string, unknown>();
      this.past.set(topic, entries);
      entries.delete(key);
      if (value !== undefined) entries.set(key, value);
    }
  }

  /** Has a session that has answered nothing yet go on from the pages. */
  open(session: Session): void {
    journals.set(session, this);
    session.grants.keepIn(this);
    session.secrets.restore(this);
    session.modules.restore(this);
    session.services.restore(this);
  }

  note(topic: Topic, key: string, value: unknown): void {
    if (this.news.push({ topic, key, value }) === 1) this.onNews();
  }

  /** What an earlier gateway noted. */
  recall<T>(topic: Topic, key = ""): T | undefined {
    return this.past.get(topic)?.get(key) as T | undefined;
  }

  /** In the order in which they were last noted. */
  recallAll<T>(topic: Topic): [key: string, value: T][] {
    return [...(this.past.get(topic) ?? [])] as [string, T][];
  }

  /** What has been noted since the last call, if anything has. */
  nextPage(): string | undefined {
    const { news } = this;
    if (news.length === 0) return undefined;
    this.news = [];
    return encodeValue(news as unknown as Value);
  }
}

interface Remembering<T, Noted> {
  readonly again?: boolean;
  /** Another gateway would get the same answer, and is only spared the asking. No query waits for such a note. */
  readonly isFixed?: boolean;
  /** For an answer that is not plain data, or that leaves something behind in its gateway. */
  readonly toNote?: (answer: T) => Noted;
  readonly fromNote?: (noted: Noted) => T;
}

/** As `Session.once`, for a question whose answer has to stay the same under another gateway. */
export function remembered<T, Noted = T>(
  session: Session,
  question: readonly unknown[],
  ask: () => Promise<T>,
  { again = false, isFixed, toNote, fromNote }: Remembering<T, Noted> = {},
): Promise<T> {
  const answer = async (): Promise<T> => {
    const journal = journalOf(session);
    if (!journal) return ask();
    const key = JSON.stringify(question);
    const noted = again ? undefined : journal.recall<Noted>("answer", key);
    if (noted !== undefined) return fromNote ? fromNote(noted) : (noted as T);
    const fresh = await ask();
    const note = (): void => journal.note("answer", key, toNote ? toNote(fresh) : fresh);
    if (isFixed) setTimeout(note, FIXED_NOTE_MS).unref();
    else note();
    return fresh;
  };
  return session.once(question, answer, again);
}

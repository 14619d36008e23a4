import type { IncomingMessage } from "node:http";
import type { Entry } from "../limits/room.js";

/** What a request's body and answer may take. */
export interface Terms {
  readonly largest: number;
  /** A client that takes none of a large answer for this long is cut off. */
  readonly unreadMs: number;
  /** Set once the request's token is known. */
  readonly entry?: Entry;
}

const known = new WeakMap<IncomingMessage, Terms>();

export function setTerms(request: IncomingMessage, terms: Terms): void {
  known.set(request, terms);
}

export function termsOf(request: IncomingMessage): Terms {
  const terms = known.get(request);
  if (!terms) throw new Error("the request came from a server that sets no terms");
  return terms;
}

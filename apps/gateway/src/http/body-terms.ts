import type { IncomingMessage } from "node:http";
import type { Entry } from "../limits/tab.js";

/** What a request's body and answer may take. */
export interface Terms {
  readonly largest: number;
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

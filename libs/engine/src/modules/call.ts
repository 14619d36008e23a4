import { randomUUID } from "node:crypto";
import { type Datum, unpack } from "#modules";
import { InputError } from "#pipeline";
import { remembered } from "../journal.js";
import { Request } from "../request.js";
import type { Session } from "../session.js";
import { Attempt, type Call } from "./attempt.js";
import { originOf } from "./origins.js";
import type { Returned } from "./outcomes.js";
import { noteReadings } from "./readings.js";

/** Calls a function as its cache setting says, and hands the caller what it returns. */
export async function call(request: Request, asked: Call): Promise<Datum> {
  const { data, readings } = await resultOf(request, { ...asked, origin: originOf(request) });
  noteReadings(request.session, readings);
  for (const value of data.values) request.session.grants.receive(value);
  return unpack(data);
}

async function resultOf(request: Request, asked: Call): Promise<Returned> {
  const { session } = request;
  const { root, invocation } = session;
  const above = invocation?.callers ?? [];
  const shared = new Attempt(request, asked, above);
  const key = await shared.key();
  // It would wait for its own flight.
  if (above.includes(key) && asked.keeping !== "never") {
    throw new InputError(`${asked.label} is called again and again by what it calls, and would never end`);
  }
  const alone = (within: Request): Promise<Returned> => new Attempt(within, asked, above, randomUUID()).runAlone(key);
  const onceInRun = (name: string, known?: Returned): Promise<Returned> =>
    remembered(root, ["call", name, shared.volatiles], async () => known ?? forWholeRun(session, alone));

  if (asked.keeping === "never") {
    await root.modules.beforeNeverCached?.(asked.label, asked.origin, session === root);
    return alone(request);
  }
  if (asked.keeping === "session") return onceInRun(key);
  const { receipt, returned } = await shared.run(key);
  return returned && !shared.isPrivate ? returned : onceInRun(receipt, returned);
}

/**
 * Others in the run may wait for this work, so it outlives its caller. It keeps the caller's depth, which bounds
 * recursion, and by which workers leave room for what is waited for.
 */
async function forWholeRun<T>({ root, depth }: Session, work: (request: Request) => Promise<T>): Promise<T> {
  if (depth === 0) return Request.within(root, work);
  const life = new AbortController();
  try {
    return await Request.within(root.child(life.signal, { depth }), work);
  } finally {
    life.abort();
  }
}

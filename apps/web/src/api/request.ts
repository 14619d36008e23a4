import { Cell } from "../ui/cell.js";
import { pause } from "./pause.js";
import { signOut, token } from "./token.js";

const TIMEOUT_MS = 30_000;
const TRIES = 4;

/** Relative, so that a proxy may serve the farm under a path. */
export const ENDPOINT = new URL("graphql", location.href);

/** Whether the last request was answered by a gateway. */
export const reachable = new Cell(true);

let clockOffset = 0;

/** The gateway's time, where the browser's clock is wrong by more than an HTTP date can be. */
export function farmNow(): number {
  return Date.now() + clockOffset;
}

export class UnreachableError extends Error {
  constructor() {
    super("The gateway cannot be reached.");
  }
}

interface Answer<T> {
  readonly data?: T;
  readonly errors?: readonly { readonly message: string }[];
}

interface Options {
  readonly signal?: AbortSignal;
  /** In place of the token that is signed in. */
  readonly bearer?: string;
}

export async function request<T>(query: string, variables: object = {}, options: Options = {}): Promise<T> {
  const { signal, bearer = token.value } = options;
  const response = await post({
    headers: { authorization: `Bearer ${bearer}`, "content-type": "application/json" },
    body: JSON.stringify({ query, variables }),
    signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
  });
  // What is not GraphQL comes from a proxy that has no gateway behind it.
  const answer = (await response?.json().catch(() => undefined)) as Answer<T> | undefined;
  signal?.throwIfAborted();
  const message = answer?.errors?.[0]?.message;
  reachable.set(Boolean(answer?.data ?? message));
  if (response?.status === 401 && bearer === token.value) signOut(`You were signed out: ${message ?? "no access"}.`);
  if (message) throw new Error(message);
  if (!answer?.data) throw new UnreachableError();
  return answer.data;
}

/**
 * Chromium drops requests when a network interface comes or goes, as one does with each container on the same machine.
 * All that the dashboard sends is safe to repeat.
 */
async function post(init: RequestInit & { signal: AbortSignal }): Promise<Response | undefined> {
  for (let tries = 1; ; tries++) {
    const sentAt = Date.now();
    const response = await fetch(ENDPOINT, { ...init, method: "POST" }).catch(() => undefined);
    if (response) setClock(response, sentAt);
    if (response || tries === TRIES || init.signal.aborted) return response;
    await pause(100 * tries, init.signal);
  }
}

function setClock(response: Response, sentAt: number): void {
  const stated = Date.parse(response.headers.get("date") ?? "");
  if (Number.isNaN(stated)) return;
  const isOff = stated + 2000 < sentAt + clockOffset || stated - 1000 > farmNow();
  if (isOff) clockOffset = stated + 500 - Date.now();
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

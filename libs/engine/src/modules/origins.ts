import type { Request } from "../request.js";

const origins = new WeakMap<Request, AbortSignal>();

/** `origin` is the signal by which the gateway knows the query that the request answers. */
export function noteOrigin(request: Request, origin: AbortSignal): void {
  origins.set(request, origin);
}

/** The client's query that has led to this request, through any number of functions, if that is known. */
export function originOf(request: Request): AbortSignal | undefined {
  const { parent, invocation } = request.session;
  return parent ? invocation?.question.origin : origins.get(request);
}

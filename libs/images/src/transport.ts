import { Readable } from "node:stream";
import { request } from "undici";
import type { Chunks } from "#files";
import { codeOf, CommandError, InfrastructureError, InputError, messageOf } from "#pipeline";
import { withBackoff } from "./backoff.js";
import { headerOf, type Response } from "./response.js";
import type { Route } from "./routes.js";

export interface Request {
  readonly method: "GET" | "HEAD" | "POST" | "PUT";
  readonly headers?: Readonly<Record<string, string>>;
  /** Sent to the origin that is asked first, and never to another that it redirects to. */
  readonly authorization?: string;
  /** A stream is not sent again after a fault, as the server may have taken part of it. */
  readonly body?: Buffer | (() => Chunks);
  /** The body is a credential, so a redirect to another origin is an error. */
  readonly isSecret?: boolean;
  readonly signal?: AbortSignal;
}

const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** What a kept-alive connection gives when the server has closed it in the meantime. */
const STALE_CONNECTION = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);
const UNTRUSTED = /CERT|UNABLE_TO_VERIFY/;
/** A registry may check or move a whole blob before it answers. */
const UPLOAD_ANSWER_MS = 600_000;

/** Sends a request, follows redirects, and waits out a busy server. The caller reads or dumps the response's body. */
export function send(route: Route, url: URL, options: Request): Promise<Response> {
  const attempt = (): Promise<Response> => follow(route, url, options);
  return typeof options.body === "function" ? attempt() : withBackoff(attempt, options.signal);
}

/** Whether a host speaks TLS, be its certificate trusted or not. Undefined if nothing listens there. */
export async function speaksTls(route: Route, host: string, signal?: AbortSignal): Promise<boolean | undefined> {
  const url = new URL(`https://${host}/v2/`);
  try {
    await (await request(url, { method: "HEAD", signal, dispatcher: route.dispatcherFor(url) })).body.dump();
    return true;
  } catch (error) {
    signal?.throwIfAborted();
    if (isOurs(error)) throw error;
    return codeOf(error) === "ECONNREFUSED" ? undefined : UNTRUSTED.test(codeOf(error) ?? "");
  }
}

async function follow(route: Route, first: URL, { authorization, ...rest }: Request): Promise<Response> {
  let url = first;
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const isHome = url.origin === first.origin;
    if (rest.isSecret && !isHome) throw new InputError(`${first.host} redirected a login to ${url.host}`);
    const response = await sendOnce(route, url, isHome ? { ...rest, authorization } : rest);
    if (!REDIRECTS.has(response.statusCode) || headerOf(response, "location") === undefined) return response;
    await response.body.dump();
    url = locationOf(response);
  }
  throw new InfrastructureError(`${first.host} redirected more than ${MOST_REDIRECTS} times`);
}

export function locationOf(response: Response): URL {
  const location = headerOf(response, "location");
  if (location !== undefined && URL.canParse(location, response.url.href)) return new URL(location, response.url);
  throw new InfrastructureError(`${response.url.host} gave no valid URL to go on to`);
}

async function sendOnce(route: Route, url: URL, options: Request, isRetry = false): Promise<Response> {
  const { method, authorization, body, signal } = options;
  const isStream = typeof body === "function";
  try {
    const response = await request(url, {
      method,
      headers: { ...options.headers, authorization, "user-agent": "windrow" },
      body: isStream ? Readable.from(body(), { objectMode: false }) : body,
      headersTimeout: isStream ? UPLOAD_ANSWER_MS : undefined,
      signal,
      // Left to itself, undici closes the connection after a HEAD.
      reset: method === "HEAD" ? false : undefined,
      dispatcher: route.dispatcherFor(url),
    });
    return { ...response, url };
  } catch (cause) {
    signal?.throwIfAborted();
    if (isOurs(cause)) throw cause;
    const code = codeOf(cause) ?? "";
    if (!isRetry && !isStream && STALE_CONNECTION.has(code)) return sendOnce(route, url, options, true);
    throw new InfrastructureError(`cannot reach ${url.host}: ${explain(code, messageOf(cause))}`, { cause });
  }
}

/** These come from a body or a tunnel, and say more than that the request failed. */
function isOurs(error: unknown): boolean {
  return error instanceof InputError || error instanceof InfrastructureError || error instanceof CommandError;
}

function explain(code: string, message: string): string {
  if (/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code)) {
    return "it does not speak HTTPS. To allow plain HTTP, list it in WINDROW_INSECURE_REGISTRIES";
  }
  const lacksAuthority = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code);
  return lacksAuthority ? `${message}. To trust a private authority, name it in WINDROW_REGISTRY_CA` : message;
}

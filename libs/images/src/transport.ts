import { Agent, type Dispatcher, EnvHttpProxyAgent, request } from "undici";
import { codeOf, InfrastructureError, InputError, messageOf } from "#pipeline";
import { DOCKER_HUB } from "./reference.js";

export type Response = Dispatcher.ResponseData & { readonly url: URL };

export interface Request {
  readonly method: "GET" | "HEAD";
  readonly accept?: string;
  /** Sent to the origin that is asked first, and never to another that it redirects to. */
  readonly authorization?: string;
  readonly signal?: AbortSignal;
}

const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const LIMITS = { connectTimeout: 5000, headersTimeout: 30_000, bodyTimeout: 60_000, keepAliveTimeout: 60_000 };
/** What a kept-alive connection gives when the server has closed it in the meantime. */
const STALE_CONNECTION = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);

let direct: Dispatcher | undefined;
let proxied: Dispatcher | undefined;

/** Where a registry's API is served. */
export function originOf(registry: string): string {
  const host = registry === DOCKER_HUB ? "registry-1.docker.io" : registry;
  return `${allowsPlainHttp(new URL(`http://${host}`)) ? "http" : "https"}://${host}`;
}

/** True of loopback, and of the hosts in WINDROW_INSECURE_REGISTRIES. One listed with no port has all its ports. */
export function allowsPlainHttp(url: URL): boolean {
  const listed = (process.env.WINDROW_INSECURE_REGISTRIES ?? "").toLowerCase().split(/[\s,]+/);
  return isLoopback(url) || listed.includes(url.hostname) || listed.includes(`${url.hostname}:${url.port || 80}`);
}

/** Sends a request and follows redirects. The caller reads or dumps the response's body. */
export async function send(first: URL, { authorization, ...rest }: Request): Promise<Response> {
  let url = first;
  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const response = await sendOnce(url, url.origin === first.origin ? { ...rest, authorization } : rest);
    const location = headerOf(response, "location");
    if (!REDIRECTS.has(response.statusCode) || location === undefined) return response;
    await response.body.dump();
    if (!URL.canParse(location, url.href)) throw new InfrastructureError(`${url.host} redirected to an invalid URL`);
    url = new URL(location, url);
  }
  throw new InfrastructureError(`${first.host} redirected more than ${MOST_REDIRECTS} times`);
}

export function headerOf(response: Response, name: string): string | undefined {
  const value = response.headers[name];
  return Array.isArray(value) ? value.join(", ") : value;
}

/** The body's chunks. A connection that breaks is the farm's fault. */
export async function* chunksOf({ body, url }: Response, signal?: AbortSignal): AsyncGenerator<Buffer> {
  try {
    yield* body as AsyncIterable<Buffer>;
  } catch (cause) {
    signal?.throwIfAborted();
    throw new InfrastructureError(`the download from ${url.host} broke off: ${messageOf(cause)}`, { cause });
  }
}

export async function readBounded(response: Response, limit: number, signal?: AbortSignal): Promise<Buffer> {
  const parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunksOf(response, signal)) {
    size += chunk.length;
    if (size > limit) throw new InputError(`${response.url.host} sent a document of more than ${limit} bytes`);
    parts.push(chunk);
  }
  return Buffer.concat(parts);
}

async function sendOnce(url: URL, options: Request, isRetry = false): Promise<Response> {
  const { method, accept, authorization, signal } = options;
  const headers = { accept, authorization, "user-agent": "windrow" };
  try {
    // Left to itself, undici closes the connection after a HEAD.
    const settings = { method, headers, signal, reset: false, dispatcher: dispatcherFor(url) };
    return { ...(await request(url, settings)), url };
  } catch (cause) {
    signal?.throwIfAborted();
    if (!isRetry && STALE_CONNECTION.has(codeOf(cause) ?? "")) return sendOnce(url, options, true);
    const speaksPlainHttp = /^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(codeOf(cause) ?? "");
    const why = speaksPlainHttp
      ? "it does not speak HTTPS. To allow plain HTTP, list it in WINDROW_INSECURE_REGISTRIES"
      : messageOf(cause);
    throw new InfrastructureError(`cannot reach ${url.host}: ${why}`, { cause });
  }
}

function dispatcherFor(url: URL): Dispatcher {
  if (isLoopback(url)) return (direct ??= new Agent(LIMITS));
  return (proxied ??= new EnvHttpProxyAgent({ ...LIMITS, proxyTunnel: false }));
}

function isLoopback({ hostname }: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);
}

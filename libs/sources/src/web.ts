import { STATUS_CODES } from "node:http";
import { Agent, buildConnector, type Dispatcher, EnvHttpProxyAgent, request } from "undici";
import { checkUrl, guardedConnector } from "#egress";
import { InfrastructureError, InputError, messageOf } from "#pipeline";

const MOST_REDIRECTS = 10;
const LIMITS = { connectTimeout: 10_000, headersTimeout: 120_000, bodyTimeout: 120_000 };

export interface WebRequest {
  readonly url: URL;
  /** These two are for the origin of `url` alone. `localPort` leads to its server, in place of its name and port. */
  readonly authorization?: string;
  readonly localPort?: number;
  /** More headers, for one of the URLs on the way. */
  readonly headersFor?: (url: URL) => Record<string, string>;
  readonly signal: AbortSignal;
}

export interface WebResponse {
  /** Where the redirects ended. */
  readonly url: URL;
  readonly status: number;
  readonly body: AsyncIterable<Buffer>;
  header(name: string): string | undefined;
}

/** Lends out the answer to a GET. Its connections are closed afterwards, whatever has been read. */
export async function withResponse<T>(asked: WebRequest, use: (response: WebResponse) => Promise<T>): Promise<T> {
  const dispatchers: Dispatcher[] = [];
  try {
    for (let { url } = asked; dispatchers.length <= MOST_REDIRECTS;) {
      const isOwn = url.origin === asked.url.origin;
      const dispatcher = dispatcherFor(url, isOwn ? asked.localPort : undefined);
      dispatchers.push(dispatcher);
      const headers = { ...asked.headersFor?.(url), authorization: isOwn ? asked.authorization : undefined };
      const response = await get(url, headers, dispatcher, asked.signal);
      const location = [301, 302, 303, 307, 308].includes(response.status) ? response.header("location") : undefined;
      if (location === undefined) return await use(response);
      const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
      if (!next || !/^https?:$/.test(next.protocol))
        throw new InputError(`${url.host} redirected to what is no HTTP URL`);
      url = next;
    }
    throw new InputError(`${asked.url.host} redirected more than ${MOST_REDIRECTS} times`);
  } finally {
    await Promise.all(dispatchers.map((dispatcher) => dispatcher.destroy()));
  }
}

export function statusText(status: number): string {
  return `${status} ${STATUS_CODES[status] ?? ""}`.trim();
}

/** No proxy is used for these. */
export function isLocalHost(hostname: string): boolean {
  return ["localhost", "[::1]"].includes(hostname) || /^127\.[\d.]+$/.test(hostname);
}

async function get(url: URL, own: object, dispatcher: Dispatcher, signal: AbortSignal): Promise<WebResponse> {
  const fault = (what: string, cause: unknown): unknown =>
    signal.aborted ? signal.reason : new InfrastructureError(`${what}: ${messageOf(cause)}`, { cause });
  const sent = { "user-agent": "windrow", "accept-encoding": "identity", ...own };
  const { statusCode, headers, body } = await request(url, { headers: sent, dispatcher, signal }).catch(
    (cause: unknown) => {
      throw cause instanceof InputError ? cause : fault(`cannot reach ${url.host}`, cause);
    },
  );
  // A body that nobody reads fails when its connection is closed.
  body.on("error", () => undefined);
  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of body) yield chunk as Buffer;
    } catch (cause) {
      throw fault(`${url.host} did not send the whole file`, cause);
    }
  }
  return { url, status: statusCode, body: chunks(), header: (name) => [headers[name]].flat()[0] };
}

function dispatcherFor(url: URL, localPort: number | undefined): Dispatcher {
  if (localPort === undefined) {
    checkUrl(url);
    const options = { ...LIMITS, connect: guardedConnector({ timeout: LIMITS.connectTimeout }) };
    return isLocalHost(url.hostname) ? new Agent(options) : new EnvHttpProxyAgent({ ...options, proxyTunnel: false });
  }
  const connector = buildConnector({});
  const local = { hostname: "127.0.0.1", port: String(localPort) };
  return new Agent({ ...LIMITS, connect: (options, done) => connector({ ...options, ...local }, done) });
}

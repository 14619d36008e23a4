import { existsSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import { Agent, buildConnector, type Dispatcher, EnvHttpProxyAgent } from "undici";
import { checkUrl, guardedConnector } from "#egress";

const LIMITS = { headersTimeout: 30_000, bodyTimeout: 60_000, keepAliveTimeout: 60_000 };
const CONNECT_MS = 5000;
/** Nobody closes a tunnel's connections, so they end as soon as they are idle. */
const BRIEF = { keepAliveTimeout: 1000, keepAliveMaxTimeout: 1000 };

/** A way to a registry that is one of a session's services. */
export interface Tunnel {
  /** It tells this registry from any other of the same address. */
  readonly name: string;
  connect(): Promise<Duplex>;
}

/** How requests get to a host, and what is allowed there. */
export interface Route {
  dispatcherFor(url: URL): Dispatcher;
  allowsPlainHttp(url: URL): boolean;
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);
}

/** The process's own network: through the proxy that its environment names, except to loopback. */
export class Network implements Route {
  private readonly tls: { readonly timeout: number; readonly secureContext?: SecureContext };
  private readonly connector: buildConnector.connector;
  private direct?: Dispatcher;
  private proxied?: Dispatcher;

  constructor(
    private readonly plainHosts: readonly string[],
    authorities: readonly string[],
  ) {
    this.tls = { timeout: CONNECT_MS, secureContext: authorities.length > 0 ? trusting(authorities) : undefined };
    this.connector = guardedConnector(this.tls);
  }

  dispatcherFor(url: URL): Dispatcher {
    checkUrl(url);
    const options = { ...LIMITS, connect: this.connector };
    if (isLoopback(url)) return (this.direct ??= new Agent(options));
    const throughProxy = { requestTls: this.tls, proxyTls: this.tls, proxyTunnel: false };
    return (this.proxied ??= new EnvHttpProxyAgent({ ...options, ...throughProxy }));
  }

  allowsPlainHttp(url: URL): boolean {
    return isLoopback(url) || this.lists(url);
  }

  /** A host that is listed with no port has all its ports. */
  lists({ hostname, port }: URL): boolean {
    return this.plainHosts.includes(hostname) || this.plainHosts.includes(`${hostname}:${port || 80}`);
  }

  /** Requests for `host` go into the tunnel, and all others their usual way. */
  withTunnel(host: string, tunnel: Tunnel): Route {
    const secure = buildConnector(this.tls);
    const connect: buildConnector.connector = (options, done) =>
      void (tunnel.connect() as Promise<Socket>).then(
        (socket) =>
          options.protocol === "https:" ? secure({ ...options, httpSocket: socket }, done) : done(null, socket),
        (error: Error) => done(error, null),
      );
    const agent = new Agent({ ...LIMITS, ...BRIEF, connect });
    const isInside = (url: URL): boolean => url.host === new URL(`${url.protocol}//${host}`).host;
    return {
      dispatcherFor: (url) => (isInside(url) ? agent : this.dispatcherFor(url)),
      allowsPlainHttp: (url) => isInside(url) || this.allowsPlainHttp(url),
    };
  }
}

/** A list of authorities replaces Node's own, so those are put back. */
function trusting(authorities: readonly string[]): SecureContext {
  const files = [process.env.NODE_EXTRA_CA_CERTS, process.env.SSL_CERT_FILE];
  const extra = files.flatMap((file) => (file && existsSync(file) ? [readFileSync(file, "latin1")] : []));
  return createSecureContext({ ca: [...rootCertificates, ...extra, ...authorities] });
}

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, request as forward, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import type { RegistryCredentials } from "#pipeline";

export interface RegistryGateOptions {
  /** The host of the open registry behind the gate. Images are pushed there, and pulled through the gate. */
  readonly registry: string;
  /** Who may pull and push. Without it the gate lets anyone pull, as Docker Hub does for public images. */
  readonly credentials?: RegistryCredentials;
  readonly scheme?: "bearer" | "basic";
}

export interface RegistryGate {
  readonly host: string;
  /** `METHOD PATH` of each request so far. */
  readonly requests: string[];
  revokeTokens(): void;
  stop(): Promise<void>;
}

/** A proxy on loopback that puts token or Basic authentication in front of a local registry. */
export async function startRegistryGate(options: RegistryGateOptions): Promise<RegistryGate> {
  const { registry, credentials, scheme = "bearer" } = options;
  const login =
    credentials && `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString("base64")}`;
  const isLoggedIn = (request: IncomingMessage): boolean => !login || request.headers.authorization === login;
  const scopes = new Map<string | undefined, string[]>();
  const requests: string[] = [];

  const issueToken = async (request: IncomingMessage, response: ServerResponse, url: URL): Promise<void> => {
    // A POST trades an identity token, for which the password stands.
    const asked = request.method === "POST" ? new URLSearchParams(await text(request)) : url.searchParams;
    const isKnown =
      request.method === "POST" ? asked.get("refresh_token") === credentials?.password : isLoggedIn(request);
    if (!isKnown || (!login && request.headers.authorization)) return refuse(response, 'Basic realm="tokens"');
    const token = randomUUID();
    const wanted = asked.getAll("scope").flatMap((list) => list.split(" "));
    scopes.set(`Bearer ${token}`, login ? wanted : wanted.map((scope) => scope.replace(",push", "")));
    response.end(JSON.stringify({ token, expires_in: 300 }));
  };

  const server = createServer((request, response) => {
    const url = new URL(request.url ?? "/", `http://${request.headers.host}`);
    requests.push(`${request.method} ${url.pathname}`);
    if (url.pathname === "/token") return void issueToken(request, response, url);
    if (scheme === "basic" && !isLoggedIn(request)) return refuse(response, 'Basic realm="registry"');
    const needed = scopesFor(request, url);
    const held = scopes.get(request.headers.authorization) ?? [];
    if (scheme === "bearer" && !needed.every((scope) => held.includes(scope) || held.includes(`${scope},push`))) {
      return refuse(response, `Bearer realm="${url.origin}/token",service="gate",scope="${needed.join(" ")}"`);
    }
    relay(request, response, registry);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    host: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    revokeTokens: () => scopes.clear(),
    async stop() {
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

function scopesFor({ method }: IncomingMessage, url: URL): string[] {
  const name = /^\/v2\/(.+)\/(?:manifests|blobs)\//.exec(url.pathname)?.[1] ?? "";
  const own = `repository:${name}:${method === "GET" || method === "HEAD" ? "pull" : "pull,push"}`;
  return [own, ...url.searchParams.getAll("from").map((source) => `repository:${source}:pull`)];
}

function refuse(response: ServerResponse, challenge: string): void {
  response.writeHead(401, { "www-authenticate": challenge, "content-type": "application/json" });
  response.end(JSON.stringify({ errors: [{ code: "UNAUTHORIZED", message: "authentication required" }] }));
}

function relay(request: IncomingMessage, response: ServerResponse, registry: string): void {
  const { method, headers } = request;
  const upstream = forward(`http://${registry}${request.url}`, { method, headers }, (answer) => {
    answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
  });
  request.pipe(upstream.on("error", () => response.destroy()));
}

import { z } from "zod";
import { InfrastructureError, InputError, type RegistryCredentials } from "#pipeline";
import { isPassing } from "./backoff.js";
import { parseDocument } from "./documents.js";
import { readBounded } from "./response.js";
import type { Route } from "./routes.js";
import { type Request, send } from "./transport.js";

const LARGEST_TOKEN_RESPONSE = 1 << 20;
const LONGEST_LIFE_MS = 3_600_000;

const tokenText = z.string().regex(/^[!-~]*$/);
const tokenResponse = z.object({
  token: tokenText.nullish(),
  access_token: tokenText.nullish(),
  expires_in: z.number().positive().catch(60),
});

export interface Grant {
  /** The value of an Authorization header. */
  readonly authorization: string;
  readonly lifeMs: number;
}

export interface Applicant {
  readonly route: Route;
  /** What it needs, beside what the challenge names: `repository:NAME:ACTIONS`. */
  readonly scopes: readonly string[];
  readonly credentials?: RegistryCredentials;
  readonly signal?: AbortSignal;
}

/** Answers a WWW-Authenticate header. Undefined when the credentials do not suffice. */
export async function answerChallenge(challenge: string, applicant: Applicant): Promise<Grant | undefined> {
  const { route, credentials, signal } = applicant;
  const login = credentials && Buffer.from(`${credentials.username}:${credentials.password}`).toString("base64");
  const basic = login && !credentials.token ? `Basic ${login}` : undefined;
  const schemes = parseChallenge(challenge);
  const bearer = schemes.get("bearer");
  if (!bearer) return basic && schemes.has("basic") ? { authorization: basic, lifeMs: LONGEST_LIFE_MS } : undefined;
  if (credentials?.token === "access") {
    const isSendable = tokenText.safeParse(credentials.password).success;
    return isSendable ? { authorization: `Bearer ${credentials.password}`, lifeMs: LONGEST_LIFE_MS } : undefined;
  }

  const url = realmOf(bearer, route);
  const service = bearer.get("service");
  const scopes = [...new Set([...applicant.scopes, ...(bearer.get("scope")?.split(" ") ?? [])])].filter(Boolean);
  if (credentials?.token === "identity") {
    const form = new URLSearchParams({ grant_type: "refresh_token", client_id: "windrow", scope: scopes.join(" ") });
    form.set("refresh_token", credentials.password);
    if (service) form.set("service", service);
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    return fetchToken(route, url, { method: "POST", headers, body: Buffer.from(String(form)), isSecret: true, signal });
  }
  if (service) url.searchParams.set("service", service);
  for (const scope of scopes) url.searchParams.append("scope", scope);
  return fetchToken(route, url, { method: "GET", authorization: basic, signal });
}

/** The parameters of each scheme that the header offers. Names of both are in lower case. */
export function parseChallenge(header: string): Map<string, Map<string, string>> {
  const schemes = new Map<string, Map<string, string>>();
  let parameters = new Map<string, string>();
  for (const [, name = "", quoted, bare] of header.matchAll(/([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) schemes.set(name.toLowerCase(), (parameters = new Map<string, string>()));
    else parameters.set(name.toLowerCase(), value);
  }
  return schemes;
}

function realmOf(parameters: Map<string, string>, route: Route): URL {
  const realm = parameters.get("realm") ?? "";
  const url = URL.canParse(realm) ? new URL(realm) : undefined;
  if (url?.protocol === "https:" || (url?.protocol === "http:" && route.allowsPlainHttp(url))) return url;
  throw new InputError(`the registry's token service, ${JSON.stringify(realm)}, is not an HTTPS URL`);
}

async function fetchToken(route: Route, url: URL, request: Request): Promise<Grant | undefined> {
  const response = await send(route, url, request);
  const { statusCode } = response;
  if (statusCode !== 200) {
    await response.body.dump();
    if (statusCode >= 400 && statusCode < 500 && !isPassing(statusCode)) return undefined;
    throw new InfrastructureError(`the token service at ${url.host} answered with status ${statusCode}`);
  }
  const body = await readBounded(response, LARGEST_TOKEN_RESPONSE, request.signal);
  const { token, access_token, expires_in } = parseDocument(tokenResponse, body, "the token service's answer");
  if (!token && !access_token) return undefined;
  // A token is given up a little early, so that it does not expire on its way.
  const lifeMs = Math.min(Math.ceil(expires_in * 900), LONGEST_LIFE_MS);
  return { authorization: `Bearer ${token || access_token}`, lifeMs };
}

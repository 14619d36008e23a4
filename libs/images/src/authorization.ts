import { z } from "zod";
import { InfrastructureError, InputError, type RegistryCredentials } from "#pipeline";
import { parseDocument } from "./documents.js";
import { allowsPlainHttp, readBounded, send } from "./transport.js";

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

/** Answers a WWW-Authenticate header, to pull from `repository`. Undefined when the credentials do not suffice. */
export async function answerChallenge(
  challenge: string,
  repository: string,
  credentials: RegistryCredentials | undefined,
  signal: AbortSignal | undefined,
): Promise<Grant | undefined> {
  const basic =
    credentials && `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString("base64")}`;
  const schemes = parseChallenge(challenge);
  const bearer = schemes.get("bearer");
  if (bearer) return fetchToken(tokenUrl(bearer, repository), basic, signal);
  return basic && schemes.has("basic") ? { authorization: basic, lifeMs: LONGEST_LIFE_MS } : undefined;
}

/** The parameters of each scheme that the header offers. Names of both are in lower case. */
function parseChallenge(header: string): Map<string, Map<string, string>> {
  const schemes = new Map<string, Map<string, string>>();
  let parameters = new Map<string, string>();
  for (const [, name = "", quoted, bare] of header.matchAll(/([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) schemes.set(name.toLowerCase(), (parameters = new Map<string, string>()));
    else parameters.set(name.toLowerCase(), value);
  }
  return schemes;
}

function tokenUrl(parameters: Map<string, string>, repository: string): URL {
  const realm = parameters.get("realm") ?? "";
  const url = URL.canParse(realm) ? new URL(realm) : undefined;
  if (!url || !(url.protocol === "https:" || (url.protocol === "http:" && allowsPlainHttp(url)))) {
    throw new InputError(`the registry's token service, ${JSON.stringify(realm)}, is not an HTTPS URL`);
  }
  const service = parameters.get("service");
  if (service) url.searchParams.set("service", service);
  const scopes = parameters.get("scope") || `repository:${repository}:pull`;
  for (const scope of scopes.split(" ")) url.searchParams.append("scope", scope);
  return url;
}

async function fetchToken(url: URL, basic: string | undefined, signal?: AbortSignal): Promise<Grant | undefined> {
  const response = await send(url, { method: "GET", authorization: basic, signal });
  const { statusCode } = response;
  if (statusCode !== 200) {
    await response.body.dump();
    if (statusCode >= 400 && statusCode < 500 && statusCode !== 429) return undefined;
    throw new InfrastructureError(`the token service at ${url.host} answered with status ${statusCode}`);
  }
  const body = await readBounded(response, LARGEST_TOKEN_RESPONSE, signal);
  const { token, access_token, expires_in } = parseDocument(tokenResponse, body, "the token service's answer");
  if (!token && !access_token) return undefined;
  // A token is given up a little early, so that it does not expire on its way.
  const lifeMs = Math.min(Math.ceil(expires_in * 900), LONGEST_LIFE_MS);
  return { authorization: `Bearer ${token || access_token}`, lifeMs };
}

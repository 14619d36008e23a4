import { LRUCache } from "lru-cache";
import { z } from "zod";
import { digestOf, InfrastructureError, InputError, type RegistryCredentials } from "#pipeline";
import { answerChallenge } from "./authorization.js";
import { isPassing } from "./backoff.js";
import { parseDocument } from "./documents.js";
import { headerOf, readBounded, type Response } from "./response.js";
import type { Route } from "./routes.js";
import { type Request, send } from "./transport.js";

/** Authorization headers that a registry has accepted, by repository, purpose and credentials. */
const grants = new LRUCache<string, string>({ max: 1000, ttl: 60_000 });

const complaint = z.object({
  errors: z.array(z.object({ code: z.string().nullish(), message: z.string().nullish() })),
});

export interface RepositorySetup {
  readonly route: Route;
  /** The registry or mirror, as errors name it. */
  readonly host: string;
  /** The API's root, which ends with `/v2`. */
  readonly api: string;
  readonly name: string;
  /** Set for a registry that is not the one that everybody finds at `api`. */
  readonly tunnel?: string;
  readonly purpose: "pull" | "push";
  readonly credentials?: RegistryCredentials;
  readonly signal?: AbortSignal;
}

/** The registry may answer otherwise to a caller who logs in. */
export class RateLimitError extends InfrastructureError {}

/** One repository of a registry, as one caller may see it. */
export class Repository {
  /** The same for all callers, and for no other repository. */
  readonly id: string;
  private readonly grantKey: string;

  constructor(readonly setup: RepositorySetup) {
    this.id = JSON.stringify([setup.api, setup.name, setup.tunnel]);
    this.grantKey = digestOf(JSON.stringify([this.id, setup.purpose, setup.credentials]));
  }

  urlOf(path: string): URL {
    return new URL(`${this.setup.api}/${this.setup.name}/${path}`);
  }

  /** Asks for `manifests/…` or `blobs/…`. Any status but 200 is an error. */
  async ask(method: "GET" | "HEAD", path: string, accept?: string): Promise<Response> {
    const response = await this.send(this.urlOf(path), { method, headers: accept ? { accept } : {} });
    if (response.statusCode === 200) return response;
    if (response.statusCode !== 404) throw await this.failure(response);
    await response.body.dump();
    const missing = path.startsWith("blobs/") ? `its blob ${path.slice("blobs/".length)} was not found` : "not found";
    throw new InputError(`${missing} in the registry ${this.setup.host}`);
  }

  /**
   * Logs in if the registry demands it. A host that it sends us on to has no claim on the credentials. `source` is
   * another repository that the request reads.
   */
  async send(url: URL, request: Request, source = ""): Promise<Response> {
    const { route, api, name, purpose, credentials, signal } = this.setup;
    const grantKey = this.grantKey + source;
    const { origin } = new URL(api);
    const sendWith = (authorization?: string): Promise<Response> =>
      send(route, url, { ...request, signal, authorization: url.origin === origin ? authorization : undefined });
    let response = await sendWith(grants.get(grantKey));
    if (response.statusCode !== 401 || response.url.origin !== origin) return response;

    grants.delete(grantKey);
    const challenge = headerOf(response, "www-authenticate") ?? "";
    const scopes = [`repository:${name}:${purpose === "push" ? "pull,push" : "pull"}`];
    if (source) scopes.push(`repository:${source}:pull`);
    for (const login of credentials?.isOptional ? [credentials, undefined] : [credentials]) {
      await response.body.dump();
      const grant = await answerChallenge(challenge, { route, scopes, credentials: login, signal });
      if (grant === undefined) continue;
      response = await sendWith(grant.authorization);
      if (response.statusCode === 401) continue;
      grants.set(grantKey, grant.authorization, { ttl: grant.lifeMs });
      break;
    }
    return response;
  }

  /** The error for a response that was not the expected one. It reads the body. */
  async failure(response: Response): Promise<Error> {
    const { statusCode, url } = response;
    if (statusCode === 401 || statusCode === 403) {
      await response.body.dump();
      return new InputError(`access denied by ${this.setup.host} ${this.whyDenied()}`);
    }
    const answered = `${url.host} answered with status ${statusCode}`;
    const reason = await reasonIn(response);
    if (statusCode === 429) return new RateLimitError(`${answered}: its rate limit has been reached`);
    return isPassing(statusCode) ? new InfrastructureError(answered + reason) : new InputError(answered + reason);
  }

  private whyDenied(): string {
    const { credentials, purpose } = this.setup;
    if (credentials) {
      const who = credentials.token ? "the token" : `the user ${JSON.stringify(credentials.username)}`;
      return `to ${who}. The credentials are wrong or do not cover ${purpose === "push" ? "a push" : "the image"}`;
    }
    const what = purpose === "push" ? "A push" : "The image does not exist, or it is private and";
    return `without credentials. ${what} needs withRegistryAuth or a docker login`;
  }
}

async function reasonIn(response: Response): Promise<string> {
  try {
    const [first] = parseDocument(complaint, await readBounded(response, 64 << 10), "").errors;
    return first ? `: ${[first.code, first.message].filter(Boolean).join(": ").slice(0, 500)}` : "";
  } catch {
    return "";
  }
}

/** Puts the image's name before an error's message, and keeps its kind. */
export function aboutImage(image: string, error: unknown): unknown {
  return reworded(error, (message) => `image ${image}: ${message}`);
}

export function reworded(error: unknown, reword: (message: string) => string): unknown {
  for (const Kind of [InputError, RateLimitError, InfrastructureError]) {
    if (error instanceof Kind && error.constructor === Kind) return new Kind(reword(error.message), { cause: error });
  }
  return error;
}

import { LRUCache } from "lru-cache";
import { digestOf, InfrastructureError, InputError, type RegistryCredentials } from "#pipeline";
import { answerChallenge } from "./authorization.js";
import { headerOf, originOf, type Request, type Response, send } from "./transport.js";

/** Authorization headers that a registry has accepted, by repository and credentials. */
const grants = new LRUCache<string, string>({ max: 1000, ttl: 60_000 });

/** One repository of a registry, as one caller may see it. */
export class Repository {
  private readonly grantKey: string;

  constructor(
    readonly registry: string,
    readonly name: string,
    private readonly credentials: RegistryCredentials | undefined,
    readonly signal: AbortSignal | undefined,
  ) {
    this.grantKey = digestOf(JSON.stringify([registry, name, credentials?.username, credentials?.password]));
  }

  /** Asks for `manifests/…` or `blobs/…`, and logs in if the registry demands it. Any status but 200 is an error. */
  async ask(method: Request["method"], path: string, accept?: string): Promise<Response> {
    const url = new URL(`${originOf(this.registry)}/v2/${this.name}/${path}`);
    const request = { method, accept, signal: this.signal };
    let response = await send(url, { ...request, authorization: grants.get(this.grantKey) });

    // A host that we were redirected to has no claim on the credentials.
    if (response.statusCode === 401 && response.url.origin === url.origin) {
      await response.body.dump();
      grants.delete(this.grantKey);
      const challenge = headerOf(response, "www-authenticate") ?? "";
      const grant = await answerChallenge(challenge, this.name, this.credentials, this.signal);
      if (grant === undefined) throw this.denial();
      response = await send(url, { ...request, authorization: grant.authorization });
      if (response.statusCode === 200) grants.set(this.grantKey, grant.authorization, { ttl: grant.lifeMs });
    }
    if (response.statusCode === 200) return response;
    await response.body.dump();
    throw this.failure(response, path);
  }

  private failure({ statusCode, url }: Response, path: string): Error {
    if (statusCode === 401 || statusCode === 403) return this.denial();
    if (statusCode === 404) {
      const missing = path.startsWith("blobs/") ? `its blob ${path.slice("blobs/".length)} was not found` : "not found";
      return new InputError(`${missing} in the registry ${this.registry}`);
    }
    const answered = `${url.host} answered with status ${statusCode}`;
    if (statusCode === 429) return new InfrastructureError(`${answered}: its rate limit has been reached`);
    return statusCode >= 500 || statusCode === 408 ? new InfrastructureError(answered) : new InputError(answered);
  }

  private denial(): Error {
    const why = this.credentials
      ? `to the user ${JSON.stringify(this.credentials.username)}. The credentials are wrong or do not cover the image`
      : "without credentials. The image does not exist, or it is private and needs withRegistryAuth";
    return new InputError(`access denied by ${this.registry} ${why}`);
  }
}

/** Puts the image's name before an error's message, and keeps its kind. */
export function aboutImage(image: string, error: unknown): unknown {
  if (error instanceof InputError) return new InputError(`image ${image}: ${error.message}`, { cause: error });
  if (!(error instanceof InfrastructureError)) return error;
  return new InfrastructureError(`image ${image}: ${error.message}`, { cause: error });
}

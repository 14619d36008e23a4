import { InputError, type Secret, type TeamId } from "#pipeline";
import type { Sealer } from "#store";

const LARGEST_SECRET = 1 << 20;

/** One session's secrets. They are in this process's memory alone, and a handle is of no use to any other session. */
export class Secrets {
  private readonly held = new Map<string, () => Promise<Buffer>>();

  /** `fetch` gives the plaintext behind a URI, in base64. */
  constructor(
    private readonly team: TeamId,
    private readonly sealer: Sealer,
    private readonly fetch: (uri: string) => Promise<string>,
  ) {}

  set(name: string, text: string): Secret {
    const plaintext = checked(Buffer.from(text), name);
    const handle = this.sealer.fingerprint("secret", this.team, name, text);
    this.held.set(handle, () => Promise.resolve(plaintext));
    return { type: "Secret", handle, name, uri: "" };
  }

  /** The plaintext is fetched when it is first needed, and once. */
  at(uri: string, cacheKey: string | undefined): Secret {
    if (!/^(env|file|cmd):\/\/./s.test(uri)) {
      // What was passed may be the plaintext itself, so only a scheme is repeated.
      const scheme = /^([a-z][a-z0-9+.-]{0,15}):\/\/./s.exec(uri)?.[1];
      const fault = scheme ? `the secret provider "${scheme}" is not supported` : "a secret's URI is malformed";
      throw new InputError(`${fault}: write env://NAME, file://PATH or cmd://COMMAND`);
    }
    const handle = this.sealer.fingerprint("secret at", this.team, uri, cacheKey ?? "");
    let fetched: Promise<Buffer> | undefined;
    const fetch = (): Promise<Buffer> => {
      fetched ??= this.fetch(uri).then((text) => checked(Buffer.from(text, "base64"), shownUri(uri)));
      fetched.catch(() => (fetched = undefined));
      return fetched;
    };
    if (!this.held.has(handle)) this.held.set(handle, fetch);
    return { type: "Secret", handle, name: "", uri, cacheKey };
  }

  async plaintextOf(secret: Secret): Promise<Buffer> {
    return this.sourceOf(secret)();
  }

  /** What stands for the secret in a key. Even a hit is only for a session that holds the secret. */
  async identityOf(secret: Secret): Promise<string> {
    const source = this.sourceOf(secret);
    if (secret.cacheKey !== undefined) return this.sealer.fingerprint("cache key", this.team, secret.cacheKey);
    return this.sealer.fingerprint("plaintext", this.team, (await source()).toString("base64"));
  }

  private sourceOf({ handle, name, uri }: Secret): () => Promise<Buffer> {
    const source = this.held.get(handle);
    if (source) return source;
    throw new InputError(
      `the secret ${JSON.stringify(name || shownUri(uri))} belongs to another session: a secret is used in the session that ` +
        "made it, and a request outside `windrow run` is a session of its own",
    );
  }
}

/** A command may hold a credential of its own, so no error repeats it. */
export function shownUri(uri: string): string {
  return uri.startsWith("cmd://") ? "cmd://…" : uri;
}

function checked(plaintext: Buffer, name: string): Buffer {
  if (plaintext.length <= LARGEST_SECRET) return plaintext;
  throw new InputError(`the secret ${JSON.stringify(name)} is larger than ${LARGEST_SECRET} bytes`);
}

import { Masker } from "#files";
import { InputError, type Secret } from "#pipeline";
import { LARGEST_SECRET } from "#protocol";
import { type Journal, journalOf } from "./journal.js";
import type { Host, Session } from "./session.js";

/** How a secret was made. */
type Origin = { readonly name: string; readonly text: string } | { readonly uri: string; readonly cacheKey?: string };

/** One run's secrets. They are in this process's memory and the run's journal, and a handle is of no use to any other run. */
export class Secrets {
  private readonly held: Map<string, () => Promise<Buffer>>;
  /** The plaintexts that this very session has set or read. */
  private readonly seen = new Set<Buffer>();

  constructor(private readonly session: Session) {
    this.held = session.parent?.secrets.held ?? new Map<string, () => Promise<Buffer>>();
  }

  set(name: string, text: string): Secret {
    const plaintext = checked(Buffer.from(text), name);
    const handle = this.fingerprint("secret", name, text);
    this.hold(handle, { name, text }, () => Promise.resolve(plaintext));
    this.seen.add(plaintext);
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
    const client = (): Host => this.session.host(`the secret ${shownUri(uri)}`);
    // The handle may be that of the outer client's secret, so a nested session is refused here, and not at first use.
    if (this.session.parent) client();
    const handle = this.fingerprint("secret at", uri, cacheKey ?? "");
    let fetched: Promise<Buffer> | undefined;
    const fetch = async (): Promise<Buffer> => {
      fetched ??= client()
        .readSecret({ uri })
        .then((text) => checked(Buffer.from(text, "base64"), shownUri(uri)));
      fetched.catch(() => (fetched = undefined));
      return fetched;
    };
    this.hold(handle, { uri, cacheKey }, fetch);
    return { type: "Secret", handle, name: "", uri, cacheKey };
  }

  /** The client remembers what it has read for a URI. */
  restore(journal: Journal): void {
    for (const [, origin] of journal.recallAll<Origin>("secret")) {
      if ("uri" in origin) this.at(origin.uri, origin.cacheKey);
      else this.set(origin.name, origin.text);
    }
  }

  /** Whether any session of the run has made it. */
  has({ handle }: Secret): boolean {
    return this.held.has(handle);
  }

  async plaintextOf(secret: Secret): Promise<Buffer> {
    const plaintext = await this.sourceOf(secret)();
    this.seen.add(plaintext);
    return plaintext;
  }

  /** The text without any secret that the session has seen. */
  masked(text: string): string {
    const masker = new Masker([...this.seen]);
    return Buffer.concat([masker.push(Buffer.from(text)), masker.end()]).toString();
  }

  /** What stands for the secret in a key. Even a hit is only for a session that holds the secret. */
  async identityOf(secret: Secret): Promise<string> {
    const source = this.sourceOf(secret);
    // A cache key can be guessed, so a fenced run's stands for nothing outside its fence.
    const { fence } = this.session;
    if (secret.cacheKey !== undefined) return this.fingerprint("cache key", secret.cacheKey, ...(fence ? [fence] : []));
    return this.fingerprint("plaintext", (await source()).toString("base64"));
  }

  private hold(handle: string, origin: Origin, source: () => Promise<Buffer>): void {
    if (this.held.has(handle)) return;
    this.held.set(handle, source);
    const journal = journalOf(this.session.root);
    if (journal && !journal.recall("secret", handle)) journal.note("secret", handle, origin);
  }

  private fingerprint(use: string, ...parts: readonly string[]): string {
    return this.session.farm.sealer.fingerprint(use, this.session.team, ...parts);
  }

  private sourceOf({ handle, name, uri }: Secret): () => Promise<Buffer> {
    const source = this.held.get(handle);
    if (source) return source;
    throw new InputError(
      `the secret ${JSON.stringify(name || shownUri(uri))} belongs to another session: ` +
        "a secret is used in the session that made it, and a request outside `windrow run` is a session of its own",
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

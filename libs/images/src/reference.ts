import { type Digest, InputError, isDigest } from "#pipeline";

export const DOCKER_HUB = "docker.io";
const DOCKER_HUB_ALIASES = new Set(["index.docker.io", "registry-1.docker.io", "registry.hub.docker.com"]);

const LABEL = "[a-z0-9](?:[a-z0-9-]*[a-z0-9])?";
const HOST = new RegExp(`^(?:${LABEL}(?:\\.${LABEL})*|\\[[0-9a-f:]+\\])(?::\\d{1,5})?$`);
const PATH_PART = /^[a-z0-9]+(?:(?:\.|__?|-+)[a-z0-9]+)*$/;
const TAG = /^\w[\w.-]{0,127}$/;
const LONGEST_REPOSITORY = 255;
const LONGEST_HOST = 260;

/** An image's name with nothing left implied. It has a tag, a digest or both; of the two, the digest decides. */
export interface Reference {
  readonly registry: string;
  readonly repository: string;
  readonly tag?: string;
  readonly digest?: Digest;
}

/** Reads `[HOST[:PORT]/]repository[:tag][@digest]`, with Docker's defaults for the parts left out. */
export function parseReference(text: string): Reference {
  const invalid = (why: string): Error => new InputError(`${JSON.stringify(text)} is not an image reference: ${why}`);
  if (text === "") throw invalid("it is empty");
  if (text.includes("://")) throw invalid("write it without a scheme such as https://");

  const [named, digest] = cut(text, "@");
  const [first, rest] = cut(named, "/");
  const hasHost = rest !== undefined && (/[.:A-Z]/.test(first) || first === "localhost");
  const registry = hasHost ? normalHost(first) : DOCKER_HUB;
  const [path, tag] = cut(hasHost ? rest : named, ":");
  const repository = registry === DOCKER_HUB && !path.includes("/") ? `library/${path}` : path;

  if (registry === undefined) throw invalid(`${JSON.stringify(first)} is not a registry's host`);
  if (repository.length > LONGEST_REPOSITORY) throw invalid(`its name is over ${LONGEST_REPOSITORY} characters long`);
  if (!repository.split("/").every((part) => PATH_PART.test(part))) {
    throw invalid("a repository's name is lower-case letters and digits, joined by . _ - or /");
  }
  if (tag !== undefined && !TAG.test(tag)) throw invalid("a tag is 1 to 128 letters, digits and the signs _ . -");
  if (digest === undefined) return { registry, repository, tag: tag ?? "latest" };
  if (!isDigest(digest)) throw invalid("a digest is sha256: and 64 lower-case hex digits");
  return { registry, repository, tag, digest };
}

export function formatReference({ registry, repository, tag, digest }: Reference): string {
  return `${registry}/${repository}${tag === undefined ? "" : `:${tag}`}${digest === undefined ? "" : `@${digest}`}`;
}

/** The registry that `address` stands for: a host, a URL, or the reference of any image in it. */
export function registryOf(address: string): string {
  const withoutScheme = address.replace(/^https?:\/\//i, "");
  const [first, rest] = cut(withoutScheme, "/");
  const isHost =
    withoutScheme !== address ||
    (rest === undefined ? /^(?:localhost$|\[|[^:@]*\.[^:@]*$|[^:@]*:\d+$)/ : /[.:A-Z]|^localhost$/).test(first);
  const registry = isHost ? normalHost(first) : hubIfImage(address);
  if (registry !== undefined) return registry;
  throw new InputError(`${JSON.stringify(address)} is not the address of a registry: write HOST or HOST:PORT`);
}

function hubIfImage(address: string): string | undefined {
  try {
    return parseReference(address).registry;
  } catch {
    return undefined;
  }
}

function normalHost(text: string): string | undefined {
  const host = text.toLowerCase();
  if (host.length > LONGEST_HOST || !HOST.test(host) || !URL.canParse(`https://${host}`)) return undefined;
  if (DOCKER_HUB_ALIASES.has(host)) return DOCKER_HUB;
  // Only its capitals mark a bare word as a host. In lower case it would be read back as a Docker Hub account.
  return /[.:]|^localhost$/.test(host) ? host : text;
}

function cut(text: string, separator: string): [before: string, after: string | undefined] {
  const at = text.indexOf(separator);
  return at < 0 ? [text, undefined] : [text.slice(0, at), text.slice(at + 1)];
}

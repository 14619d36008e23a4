import { parseReference, RateLimitError, type Reference, resolveImage } from "#images";
import {
  type Container,
  containers,
  InputError,
  type Link,
  type PullStep,
  type PullWork,
  type RegistryCredentials,
  type ResolvedImage,
  type Service,
  unlessAborted,
  valueOf,
} from "#pipeline";
import { journalOf, remembered } from "../journal.js";
import type { Session } from "../session.js";
import { sessionLogin, givenLogin, linkTo, tunnelOf } from "./access.js";

type LookUp = (credentials?: RegistryCredentials) => Promise<ResolvedImage>;

/** How often each session has published to each tag. */
const publications = new WeakMap<Session, Map<string, number>>();

/** Looks a tag up, once in a session, and starts the container from that image. */
export async function fromImage(
  session: Session,
  container: Container,
  address: string,
  registryService?: Service,
): Promise<Container> {
  const { farm, signal } = session;
  const { platform, registryAuth } = container;
  const reference = parseReference(address);
  const auth = valueOf(registryAuth, reference.registry);
  const link: Link | undefined = registryService && linkTo(registryService, reference.registry);
  const [given, tunnel] = auth || link ? await Promise.all([givenLogin(session, auth), tunnelOf(session, link)]) : [];
  const known = given || tunnel ? undefined : farm.images.known(address, platform);
  const lookUp: LookUp = (credentials) =>
    tunnel
      ? resolveImage(farm.images.registries, address, platform, { credentials, tunnel, signal })
      : farm.images.resolve(address, platform, credentials);
  const published = publicationsOf(session).get(JSON.stringify(reference));
  const question = ["image", reference, platform, auth?.username, auth?.secret.handle, tunnel?.name, published];
  const ask = (): Promise<ResolvedImage> =>
    known
      ? Promise.resolve(known)
      : unlessAborted([signal], () => (given ? lookUp(given) : withSessionLogin(session, reference, lookUp)));
  const image = await remembered(session, question, ask, { isFixed: reference.digest !== undefined });
  return containers.from(container, image, link);
}

/** A session that has moved a tag itself sees that. */
export function notePublished(session: Session, reference: Reference): void {
  const [counts, tag] = [publicationsOf(session), JSON.stringify(reference)];
  counts.set(tag, (counts.get(tag) ?? 0) + 1);
  journalOf(session)?.note("publications", tag, counts.get(tag));
}

function publicationsOf(session: Session): Map<string, number> {
  let counts = publications.get(session);
  if (!counts) publications.set(session, (counts = new Map(journalOf(session)?.recallAll<number>("publications"))));
  return counts;
}

/** It grows whenever a tag that the session has looked up may have come to mean something else to it. */
export function publicationCount(session: Session): number {
  return [...publicationsOf(session).values()].reduce((sum, count) => sum + count, 0);
}

export async function pullWork(
  session: Session,
  { image, auth, link, blob }: PullStep,
  signal: AbortSignal,
): Promise<PullWork> {
  if (link?.to === "service") await session.services.use(link.service, signal);
  const links: PullWork["links"] = link ? [["registry", await session.links.offer(link, signal)]] : [];
  return {
    kind: "pull",
    image,
    blob,
    links,
    credentials: await (auth ? givenLogin(session, auth) : optionalLogin(session, image.registry)),
  };
}

/** A fault in getting it is reported only by a look-up that the registry has refused. */
async function optionalLogin(session: Session, registry: string): Promise<RegistryCredentials | undefined> {
  const login = await sessionLogin(session, registry).catch(() => undefined);
  return login && { ...login, isOptional: true };
}

/** A credential helper is slow, so the client is asked only once the repository has turned an anonymous caller away. */
async function withSessionLogin(session: Session, reference: Reference, lookUp: LookUp): Promise<ResolvedImage> {
  const { closed } = session.farm.images;
  const name = JSON.stringify([session.team, reference.registry, reference.repository]);
  const likely = closed.has(name) ? await optionalLogin(session, reference.registry) : undefined;
  if (likely) return lookUp(likely);
  try {
    return await lookUp();
  } catch (error) {
    // Some registries say of a private image that it does not exist.
    if (!(error instanceof InputError || error instanceof RateLimitError)) throw error;
    const login = await sessionLogin(session, reference.registry);
    if (!login) throw error;
    const image = await lookUp(login);
    closed.set(name, true);
    return image;
  }
}

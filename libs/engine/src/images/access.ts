import { randomUUID } from "node:crypto";
import type { Tunnel } from "#images";
import { digestOf, encodeValue, type Link, type RegistryAuth, type RegistryCredentials, type Service } from "#pipeline";
import { journalOf, remembered } from "../journal.js";
import type { Session } from "../session.js";

/** Helpers hand out tokens that expire, and a session may last for hours. */
const LOGIN_MS = 60_000;

const noted = new WeakMap<Session, Map<string, RegistryAuth | undefined>>();

export async function givenLogin(session: Session, auth?: RegistryAuth): Promise<RegistryCredentials | undefined> {
  return auth && { username: auth.username, password: (await session.secrets.plaintextOf(auth.secret)).toString() };
}

/** A login serves the whole session, as in Dagger, since a Dockerfile has no container to bring one. None logs out. */
export function noteLogin(session: Session, registry: string, auth?: RegistryAuth): void {
  noted.set(session, (noted.get(session) ?? new Map<string, RegistryAuth | undefined>()).set(registry, auth));
  journalOf(session)?.note("login", registry, auth);
}

/** For a container that has no login of its own: the session's latest, or else the client's from Docker. */
export async function sessionLogin(session: Session, registry: string): Promise<RegistryCredentials | undefined> {
  const own = noted.get(session);
  const auth = own?.has(registry) ? own.get(registry) : journalOf(session)?.recall<RegistryAuth>("login", registry);
  if (auth) return givenLogin(session, auth);
  const question = ["registry login", registry, Math.floor(Date.now() / LOGIN_MS)];
  return (await session.once(question, async () => session.client?.registryCredentials({ registry }))) ?? undefined;
}

/** An address with no port means 443, as it does anywhere, unless the service exposes only 80 of the two. */
export function linkTo(service: Service, registry: string): Link {
  const ports =
    service.kind === "container"
      ? service.ports.map(({ port }) => port)
      : service.forwards.map(({ frontend }) => frontend);
  const usual = ports.includes(80) && !ports.includes(443) ? 80 : 443;
  return { to: "service", service, port: Number(/:(\d+)$/.exec(registry)?.[1] ?? usual) };
}

export async function tunnelOf(session: Session, link: Link | undefined): Promise<Tunnel | undefined> {
  if (link?.to !== "service") return undefined;
  const question = ["registry service", digestOf(encodeValue(link.service))];
  const name = await remembered(session, question, () => Promise.resolve(randomUUID()));
  return { name, connect: () => session.links.connect(link) };
}

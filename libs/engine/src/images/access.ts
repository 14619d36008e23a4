import { randomUUID } from "node:crypto";
import type { Tunnel } from "#images";
import { digestOf, encodeValue, type Link, type RegistryAuth, type RegistryCredentials, type Service } from "#pipeline";
import type { Session } from "../session.js";

/** Helpers hand out tokens that expire, and a session may last for hours. */
const LOGIN_MS = 60_000;

export async function givenLogin(session: Session, auth?: RegistryAuth): Promise<RegistryCredentials | undefined> {
  return auth && { username: auth.username, password: (await session.secrets.plaintextOf(auth.secret)).toString() };
}

/** The client's Docker login. Callers who ask together share one run of its helper, and a later one sees a renewal. */
export async function clientLogin(session: Session, registry: string): Promise<RegistryCredentials | undefined> {
  const question = ["registry login", registry, Math.floor(Date.now() / LOGIN_MS)];
  return (await session.once(question, async () => session.client?.registryCredentials({ registry }))) ?? undefined;
}

/** An address with no port means 443, as it does anywhere, unless the service exposes only 80 of the two. */
export function linkTo(service: Service, registry: string): Link {
  const ports =
    service.kind === "container" ? service.ports.map(({ port }) => port) : service.forwards.map(({ frontend }) => frontend);
  const usual = ports.includes(80) && !ports.includes(443) ? 80 : 443;
  return { to: "service", service, port: Number(/:(\d+)$/.exec(registry)?.[1] ?? usual) };
}

export async function tunnelOf(session: Session, link: Link | undefined): Promise<Tunnel | undefined> {
  if (link?.to !== "service") return undefined;
  const question = ["registry service", digestOf(encodeValue(link.service))];
  const name = await session.once(question, () => Promise.resolve(randomUUID()));
  return { name, connect: () => session.links.connect(link) };
}

import type { Link, Service } from "#pipeline";
import type { Session } from "../session.js";

/** Starts the service that was given, and gives the way to a URL's server if that is one of the session's services. */
export async function serverLink(
  session: Session,
  hostname: string,
  port: number,
  given: Service | undefined,
): Promise<Link | undefined> {
  const { services, signal } = session;
  if (!given) return undefined;
  const name = await services.hostnameOf(given);
  await session.once(["source's service", name], () => services.start(given, signal));
  return name.toLowerCase() === hostname.toLowerCase() ? { to: "service", service: given, port } : undefined;
}

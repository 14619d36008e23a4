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
  if (given) {
    const name = await services.hostnameOf(given);
    await session.once(["source's service", name], () => services.use(given, signal));
    if (name.toLowerCase() === hostname.toLowerCase()) return { to: "service", service: given, port };
  }
  const service = services.running(session, hostname);
  return service && { to: "service", service, port };
}

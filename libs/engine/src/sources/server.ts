import type { Link, Service } from "#pipeline";
import type { Session } from "../session.js";

/** The way to a URL's server, if that is one of the session's services. */
export async function serverLink(
  { services }: Session,
  hostname: string,
  port: number,
  service: Service | undefined,
): Promise<Link | undefined> {
  if (!service || (await services.hostnameOf(service)) !== hostname.toLowerCase()) return undefined;
  return { to: "service", service, port };
}

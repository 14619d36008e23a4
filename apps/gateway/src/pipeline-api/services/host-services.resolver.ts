import { ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import { hostService, type PortForward, type Service, tunnelTo } from "#pipeline";

export const hostServicesSchema = /* GraphQL */ `
  extend type Host {
    "A service that leads commands to ports of a host, as the client's machine reaches it."
    service(ports: [PortForward!]!, host: String = "localhost"): Service!
    "A service that, once started, leads from ports on the client's 127.0.0.1 to a container's service."
    tunnel(
      service: ID!
      "Forwards each exposed TCP port from the same number."
      native: Boolean = false
      "Ports to forward. With none, and without native, each exposed TCP port gets any free one."
      ports: [PortForward!] = []
    ): Service!
  }
`;

interface PortArgs {
  readonly ports: readonly PortForward[];
}

@Resolver("Host")
export class HostServicesResolver {
  @ResolveField()
  service(_host: unknown, { host, ports }: PortArgs & { host: string }, { session }: Request): Service {
    const machine = session.farm.sealer.fingerprint("machine", session.team, session.host("host.service").machine);
    return hostService(machine, host, ports);
  }

  @ResolveField()
  async tunnel(
    _host: unknown,
    { service, native, ports }: PortArgs & { service: string; native: boolean },
    request: Request,
  ): Promise<Service> {
    request.session.host("host.tunnel");
    return tunnelTo(await request.load("Service", service), native, ports);
  }
}

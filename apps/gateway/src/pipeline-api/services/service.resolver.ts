import { ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import {
  checkPort,
  InputError,
  type Port,
  type PortForward,
  type Service,
  stepsBehindService,
  tunnelTo,
  withHostname,
} from "#pipeline";

export const UP_ARGUMENTS = /* GraphQL */ `
  "The ports to forward. None means all exposed TCP ports."
  ports: [PortForward!] = []
  "Without ports: takes any free port for each exposed one, and not the same number."
  random: Boolean = false
`;

export const serviceSchema = /* GraphQL */ `
  "One port that leads to another."
  input PortForward {
    "Where connections arrive. By default any free port for a tunnel, and the backend's number for a host's service."
    frontend: Int
    "Where they lead."
    backend: Int!
    "Only TCP can be forwarded."
    protocol: NetworkProtocol = TCP
  }

  "Something that listens on ports. It runs at most once in a session, and no other session reaches it."
  type Service implements Syncer {
    "HOST:PORT, or a URL if a scheme is given. The port is by default the first. A tunnel has to be running."
    endpoint(port: Int, scheme: String = ""): String!
    "The name under which the session's commands reach it, which follows from what it is. A tunnel's is 127.0.0.1."
    hostname: String!
    "The ports that it listens on. A tunnel has to be running."
    ports: [Port!]!
    "Starts it and waits until it is healthy. From then on all of the session's commands reach it by its hostname."
    start: ID!
    "Sends it its stop signal, and waits until it has ended."
    stop("Kills it instead." kill: Boolean = false): ID!
    "Builds what it runs in, and gives its ID. It is not started."
    sync: ID!
    "Starts it and forwards ports of the client's machine to it, until the request is cancelled."
    up(${UP_ARGUMENTS}): Void
    "The same service under a hostname of your choice."
    withHostname(hostname: String!): Service!
  }
`;

export interface UpArgs {
  readonly ports: readonly PortForward[];
  readonly random: boolean;
}

export function up(service: Service, { ports, random }: UpArgs, { session, signal }: Request): Promise<void> {
  session.host("up");
  return session.services.up(tunnelTo(service, !random && ports.length === 0, ports), signal);
}

@Resolver("Service")
export class ServiceResolver {
  @ResolveField()
  async endpoint(service: Service, args: { port?: number; scheme: string }, { session }: Request): Promise<string> {
    const port = args.port ? checkPort(args.port) : (await session.services.portsOf(service))[0]?.port;
    if (!port) throw new InputError("no ports exposed: call withExposedPort before asService, or give endpoint a port");
    return `${args.scheme && `${args.scheme}://`}${await session.services.hostnameOf(service)}:${port}`;
  }

  @ResolveField()
  hostname(service: Service, _args: object, { session }: Request): Promise<string> {
    return session.services.hostnameOf(service);
  }

  @ResolveField()
  ports(service: Service, _args: object, { session }: Request): Promise<readonly Port[]> {
    return session.services.portsOf(service);
  }

  @ResolveField()
  async start(service: Service, _args: object, request: Request): Promise<string> {
    if (service.kind === "tunnel") request.session.host("a tunnel");
    await request.session.services.start(request.session, service, request.signal);
    return request.idOf(service);
  }

  @ResolveField()
  async stop(service: Service, { kill }: { kill: boolean }, request: Request): Promise<string> {
    await request.session.services.stop(service, kill, request.signal);
    return request.idOf(service);
  }

  @ResolveField()
  async sync(service: Service, _args: object, request: Request): Promise<string> {
    await Promise.all(
      stepsBehindService(service).map((step) => request.evaluate((evaluation) => evaluation.resultOf(step))),
    );
    return request.idOf(service);
  }

  @ResolveField()
  up(service: Service, args: UpArgs, request: Request): Promise<void> {
    return up(service, args, request);
  }

  @ResolveField()
  withHostname(service: Service, { hostname }: { hostname: string }): Service {
    return withHostname(service, hostname);
  }
}

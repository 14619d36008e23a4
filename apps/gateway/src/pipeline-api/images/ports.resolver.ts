import { ResolveField, Resolver } from "@nestjs/graphql";
import { type Container, containers, type Port } from "#pipeline";

export const portsSchema = /* GraphQL */ `
  "The transport that a port is for."
  enum NetworkProtocol {
    TCP
    UDP
  }

  "A port that a container listens on."
  type Port {
    "What it is for, or null."
    description: String
    "Whether a service counts as ready before this port answers."
    experimentalSkipHealthcheck: Boolean!
    "Its number."
    port: Int!
    "Its transport."
    protocol: NetworkProtocol!
  }

  extend type Container {
    "The ports that it or its image exposes."
    exposedPorts: [Port!]!
    "Exposes a port. It is listed in the image, and a service is ready once the port answers, unless that is skipped."
    withExposedPort(
      port: Int!
      protocol: NetworkProtocol = TCP
      description: String
      experimentalSkipHealthcheck: Boolean = false
    ): Container!
    "Stops exposing a port, also one that came from the image."
    withoutExposedPort(port: Int!, protocol: NetworkProtocol = TCP): Container!
  }
`;

@Resolver("Container")
export class PortsResolver {
  @ResolveField()
  exposedPorts({ config }: Container): readonly Port[] {
    return config.ports;
  }

  @ResolveField()
  withExposedPort(container: Container, args: Omit<Port, "type">): Container {
    return containers.withExposedPort(container, { type: "Port", ...args });
  }

  @ResolveField()
  withoutExposedPort(container: Container, args: Pick<Port, "port" | "protocol">): Container {
    return containers.withoutExposedPort(container, args);
  }
}

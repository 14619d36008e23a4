import { ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import { asService, type Container, type Service, type ServiceOptions, withServiceBinding } from "#pipeline";
import { up, UP_ARGUMENTS, type UpArgs } from "./service.resolver.js";

const COMMAND_ARGUMENTS = /* GraphQL */ `
  "The command and its arguments. None means the default arguments."
  args: [String!] = []
  "Puts the entrypoint in front. That is done unasked if neither args nor withDefaultArgs has given arguments."
  useEntrypoint: Boolean = false
  "Gives the command a session of its own with this API."
  experimentalPrivilegedNesting: Boolean = false
  "Gives the command all of root's capabilities, where the farm's operator has allowed that."
  insecureRootCapabilities: Boolean = false
  "Replaces $NAME in the arguments with the container's variables."
  expand: Boolean = false
  "Runs the command as process 1."
  noInit: Boolean = false
`;

export const containerServicesSchema = /* GraphQL */ `
  extend type Container {
    "A command of this container as a service, with the ports that have been exposed so far. It starts nothing."
    asService(${COMMAND_ARGUMENTS}): Service!
    "Runs the container as a service and forwards ports of the client's machine to it, until the request is cancelled."
    up(${UP_ARGUMENTS} ${COMMAND_ARGUMENTS}): Void
    "Lets later commands reach a service under an alias. It is started when one of them has to run."
    withServiceBinding(alias: String!, service: ID!): Container!
  }
`;

@Resolver("Container")
export class ContainerServicesResolver {
  @ResolveField()
  asService(container: Container, args: ServiceOptions): Service {
    return asService(container, args);
  }

  @ResolveField()
  up(container: Container, args: ServiceOptions & UpArgs, request: Request): Promise<void> {
    return up(asService(container, args), args, request);
  }

  @ResolveField()
  async withServiceBinding(
    container: Container,
    args: { alias: string; service: string },
    request: Request,
  ): Promise<Container> {
    return withServiceBinding(container, args.alias, await request.load("Service", args.service));
  }
}

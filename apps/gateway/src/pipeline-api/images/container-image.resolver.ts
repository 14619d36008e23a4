import { ResolveField, Resolver } from "@nestjs/graphql";
import { fromImage, noteLogin, reads, type Request } from "#engine";
import { registryOf } from "#images";
import { type Container, InputError, withoutPair, withPair } from "#pipeline";

export const containerImageSchema = /* GraphQL */ `
  "Files, mounts and settings for running commands. It is immutable: each with-field gives a changed copy."
  type Container implements Syncer {
    "Starts from an image. A tag is looked up once in a session. registryService stands for the address's registry."
    from(address: String!, registryService: ID): Container!
    "The image's name with its digest. Only a container whose files are still the image's has one."
    imageRef: String!
    "The platform that its commands run on."
    platform: Platform!
    "Runs all that the container needs, and gives its ID."
    sync: ID!
    "Logs in to a registry, for this container and for the session's others that have no login of their own."
    withRegistryAuth(address: String!, username: String!, secret: ID!): Container!
    "Has the container and the session forget their login for a registry."
    withoutRegistryAuth(address: String!): Container!
  }
`;

@Resolver("Container")
export class ContainerImageResolver {
  @ResolveField()
  async from(
    container: Container,
    args: { address: string; registryService?: string },
    request: Request,
  ): Promise<Container> {
    const service =
      args.registryService === undefined ? undefined : await request.load("Service", args.registryService);
    return fromImage(request.session, container, args.address, service);
  }

  @ResolveField()
  imageRef({ imageRef }: Container): string {
    if (imageRef === undefined)
      throw new InputError("imageRef can only be read directly after from, before files change");
    return imageRef;
  }

  @ResolveField()
  async sync(container: Container, _args: object, request: Request): Promise<string> {
    await reads.sync(request, container);
    return request.idOf(container);
  }

  @ResolveField()
  async withRegistryAuth(
    container: Container,
    args: { address: string; username: string; secret: string },
    request: Request,
  ): Promise<Container> {
    const auth = { username: args.username, secret: await request.load("Secret", args.secret) };
    noteLogin(request.session, registryOf(args.address), auth);
    return { ...container, registryAuth: withPair(container.registryAuth, registryOf(args.address), auth) };
  }

  @ResolveField()
  withoutRegistryAuth(container: Container, { address }: { address: string }, request: Request): Container {
    noteLogin(request.session, registryOf(address));
    return { ...container, registryAuth: withoutPair(container.registryAuth, registryOf(address)) };
  }
}

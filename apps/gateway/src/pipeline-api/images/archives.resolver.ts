import { ResolveField, Resolver } from "@nestjs/graphql";
import { asTarball, exportImage, type ImageOptions, importImage, publish, type Request } from "#engine";
import { type Compression, type Container, type File, InputError, withoutPair, withPair } from "#pipeline";
import { type PathArgs, pathOf } from "../arguments.js";

const FORMAT_ARGS = /* GraphQL */ `
  platformVariants: [ID!] = []
  forcedCompression: ImageLayerCompression
  mediaTypes: ImageMediaTypes = OCIMediaTypes
`;

export const archivesSchema = /* GraphQL */ `
  "How an image's layers are compressed. Each has two spellings."
  enum ImageLayerCompression {
    Gzip
    Zstd
    EStarGZ
    Uncompressed
    GZIP
    ZSTD
    ESTARGZ
    UNCOMPRESSED
  }

  "Whose media types an image's manifests use. Each has two spellings."
  enum ImageMediaTypes {
    OCIMediaTypes
    DockerMediaTypes
    OCI
    DOCKER
  }

  extend type Container {
    "Starts from an image in an OCI or Docker archive, which is read at once. tag chooses among several."
    import(source: ID!, tag: String = ""): Container!
    "Its image as an OCI archive. platformVariants are containers for further platforms."
    asTarball(${FORMAT_ARGS}): File!
    "Writes its image to the client's machine as an OCI archive, and gives the absolute path."
    export(path: String!, ${FORMAT_ARGS}, expand: Boolean = false): String!
    "Pushes its image, and gives the address with the digest. registryService stands for the address's registry."
    publish(address: String!, ${FORMAT_ARGS}, registryService: ID): String!
    "Sets an annotation of its image's manifest."
    withAnnotation(name: String!, value: String!): Container!
    "Removes an annotation."
    withoutAnnotation(name: String!): Container!
  }
`;

const COMPRESSIONS: Readonly<Record<string, Compression>> = {
  GZIP: "gzip",
  ZSTD: "zstd",
  ESTARGZ: "estargz",
  UNCOMPRESSED: "none",
};

interface FormatArgs {
  readonly platformVariants: readonly string[];
  readonly forcedCompression?: string;
  readonly mediaTypes: string;
}

@Resolver("Container")
export class ArchivesResolver {
  @ResolveField()
  async import(container: Container, args: { source: string; tag: string }, request: Request): Promise<Container> {
    return importImage(request, container, await request.load("File", args.source), args.tag);
  }

  @ResolveField()
  async asTarball(container: Container, args: FormatArgs, request: Request): Promise<File> {
    return asTarball(container, await optionsOf(args, request));
  }

  @ResolveField()
  async export(container: Container, args: FormatArgs & PathArgs, request: Request): Promise<string> {
    return exportImage(request, container, pathOf(container, args), await optionsOf(args, request));
  }

  @ResolveField()
  async publish(
    container: Container,
    args: FormatArgs & { address: string; registryService?: string },
    request: Request,
  ): Promise<string> {
    const service =
      args.registryService === undefined ? undefined : await request.load("Service", args.registryService);
    return publish(request, container, args.address, await optionsOf(args, request), service);
  }

  @ResolveField()
  withAnnotation(container: Container, { name, value }: { name: string; value: string }): Container {
    if (name === "") throw new InputError("an annotation's name cannot be empty");
    return { ...container, annotations: withPair(container.annotations, name, value) };
  }

  @ResolveField()
  withoutAnnotation(container: Container, { name }: { name: string }): Container {
    return { ...container, annotations: withoutPair(container.annotations, name) };
  }
}

async function optionsOf(args: FormatArgs, request: Request): Promise<ImageOptions> {
  return {
    variants: await Promise.all(args.platformVariants.map((id) => request.load("Container", id))),
    family: args.mediaTypes.startsWith("OCI") ? "oci" : "docker",
    forcedCompression: COMPRESSIONS[args.forcedCompression?.toUpperCase() ?? ""],
  };
}

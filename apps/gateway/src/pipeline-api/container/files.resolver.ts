import { ResolveField, Resolver } from "@nestjs/graphql";
import { lookups, type Request } from "#engine";
import { type Attributes, type Container, containerFiles, type Directory, type File, type Stat } from "#pipeline";
import { attributesOf, type FilterArgs, filterOf, type PathArgs, pathOf } from "../arguments.js";
import { unlessError } from "../files/with-error.js";

export const containerFilesSchema = /* GraphQL */ `
  extend type Container {
    "A directory of the container, which may be in a mount."
    directory(path: String!, expand: Boolean = false): Directory!
    "Whether something is at the path, and of the expected type."
    exists(
      path: String!
      expectedType: ExistsType
      doNotFollowSymlinks: Boolean = false
      expand: Boolean = false
    ): Boolean!
    "What is at the path. It is an error if nothing is."
    stat(path: String!, doNotFollowSymlinks: Boolean = false): Stat
    "A file of the container, which may be in a mount."
    file(path: String!, expand: Boolean = false): File!
    "The container's files, without its mounts."
    rootfs: Directory!
    "Replaces all the container's files. Mounts and settings stay."
    withRootfs(directory: ID!): Container!
    "Copies what the filters select of a directory over what is at the path. The owner is user or user:group."
    withDirectory(
      path: String!
      source: ID!
      exclude: [String!] = []
      include: [String!] = []
      gitignore: Boolean = false
      owner: String = ""
      expand: Boolean = false
      permissions: Int
    ): Container!
    "Copies a file to the path, or into it if that is a directory."
    withFile(path: String!, source: ID!, permissions: Int, owner: String = "", expand: Boolean = false): Container!
    "Copies files into a directory, each under its name."
    withFiles(path: String!, sources: [ID!]!, permissions: Int, owner: String = "", expand: Boolean = false): Container!
    "Writes a file with this text."
    withNewFile(
      path: String!
      contents: String!
      permissions: Int = 420
      owner: String = ""
      expand: Boolean = false
    ): Container!
    "Makes a symlink, and the directories above it. Nothing but a mount may be at linkName yet."
    withSymlink(target: String!, linkName: String!, expand: Boolean = false): Container!
    "Fails with this message, unless it is empty."
    withError(err: String!): Container!
    "Removes a directory, if it is there. The path may hold wildcards."
    withoutDirectory(path: String!, expand: Boolean = false): Container!
    "Removes a file, if it is there. The path may hold wildcards."
    withoutFile(path: String!, expand: Boolean = false): Container!
    "Removes each of these files, as withoutFile does."
    withoutFiles(paths: [String!]!, expand: Boolean = false): Container!
  }
`;

type CopyArgs = PathArgs & Attributes;

@Resolver("Container")
export class ContainerFilesResolver {
  @ResolveField()
  directory(container: Container, args: PathArgs): Directory {
    return containerFiles.directory(container, pathOf(container, args));
  }

  @ResolveField()
  exists(container: Container, args: PathArgs & lookups.ExistsOptions, request: Request): Promise<boolean> {
    return lookups.exists(request, container, { ...args, path: pathOf(container, args) });
  }

  @ResolveField()
  stat(container: Container, args: lookups.StatOptions, request: Request): Promise<Stat> {
    return lookups.stat(request, container, args);
  }

  @ResolveField()
  file(container: Container, args: PathArgs): File {
    return containerFiles.file(container, pathOf(container, args));
  }

  @ResolveField()
  rootfs(container: Container): Directory {
    return containerFiles.rootfs(container);
  }

  @ResolveField()
  async withRootfs(container: Container, { directory }: { directory: string }, request: Request): Promise<Container> {
    return containerFiles.withRootfs(container, await request.load("Directory", directory));
  }

  @ResolveField()
  async withDirectory(
    container: Container,
    args: CopyArgs & FilterArgs & { source: string },
    request: Request,
  ): Promise<Container> {
    const source = await request.load("Directory", args.source);
    return containerFiles.withDirectory(container, pathOf(container, args), source, filterOf(args), attributesOf(args));
  }

  @ResolveField()
  async withFile(container: Container, args: CopyArgs & { source: string }, request: Request): Promise<Container> {
    const source = await request.load("File", args.source);
    return containerFiles.withFile(container, pathOf(container, args), source, attributesOf(args));
  }

  @ResolveField()
  async withFiles(container: Container, args: CopyArgs & { sources: string[] }, request: Request): Promise<Container> {
    const folder = `${pathOf(container, args) || "."}/`;
    const files = await Promise.all(args.sources.map((id) => request.load("File", id)));
    return files.reduce((sofar, file) => containerFiles.withFile(sofar, folder, file, attributesOf(args)), container);
  }

  @ResolveField()
  async withNewFile(container: Container, args: CopyArgs & { contents: string }, request: Request): Promise<Container> {
    const contents = await request.bytesOf(args.contents);
    return containerFiles.withNewFile(container, pathOf(container, args), contents, attributesOf(args));
  }

  @ResolveField()
  withSymlink(container: Container, args: { target: string; linkName: string; expand: boolean }): Container {
    const expanded = (path: string): string => pathOf(container, { path, expand: args.expand });
    return containerFiles.withSymlink(container, expanded(args.target), expanded(args.linkName));
  }

  @ResolveField()
  withError(container: Container, { err }: { err: string }): Container {
    return unlessError(container, err);
  }

  @ResolveField()
  withoutDirectory(container: Container, args: PathArgs): Container {
    return this.withoutFile(container, args);
  }

  @ResolveField()
  withoutFile(container: Container, args: PathArgs): Container {
    return containerFiles.without(container, pathOf(container, args));
  }

  @ResolveField()
  withoutFiles(container: Container, { paths, expand }: { paths: string[]; expand: boolean }): Container {
    return paths.reduce((sofar, path) => this.withoutFile(sofar, { path, expand }), container);
  }
}

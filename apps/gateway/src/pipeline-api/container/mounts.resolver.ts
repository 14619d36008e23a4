import { ResolveField, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import { type Container, containerFiles } from "#pipeline";
import { type PathArgs, pathOf } from "../arguments.js";

export const containerMountsSchema = /* GraphQL */ `
  extend type Container {
    "The paths at which something is mounted, secrets and sockets aside."
    mounts: [String!]!
    "Mounts a directory. What commands change in it stays in the mount, and is not in rootfs."
    withMountedDirectory(
      path: String!
      source: ID!
      owner: String = ""
      readOnly: Boolean = false
      expand: Boolean = false
    ): Container!
    "Mounts a file. What commands change in it stays in the mount."
    withMountedFile(path: String!, source: ID!, owner: String = "", expand: Boolean = false): Container!
    "Mounts a secret as a read-only file. It is masked in commands' output."
    withMountedSecret(
      path: String!
      source: ID!
      owner: String = ""
      mode: Int = 256
      expand: Boolean = false
    ): Container!
    "Gives each command an empty directory in memory, of at most size bytes."
    withMountedTemp(path: String!, size: Int, expand: Boolean = false): Container!
    "Removes the mount at a path."
    withoutMount(path: String!, expand: Boolean = false): Container!
    "Gives commands a Unix socket that leads to one on the client's machine. Only its owner can connect to it."
    withUnixSocket(path: String!, source: ID!, owner: String = "", expand: Boolean = false): Container!
    "Removes the socket at a path."
    withoutUnixSocket(path: String!, expand: Boolean = false): Container!
  }
`;

type MountArgs = PathArgs & { readonly source: string; readonly owner: string };

@Resolver("Container")
export class ContainerMountsResolver {
  @ResolveField()
  mounts({ mounts }: Container): string[] {
    return mounts.filter(({ kind }) => kind !== "secret" && kind !== "socket").map(({ target }) => target);
  }

  @ResolveField()
  async withMountedDirectory(
    container: Container,
    args: MountArgs & { readOnly: boolean },
    request: Request,
  ): Promise<Container> {
    const source = await request.load("Directory", args.source);
    return containerFiles.withMountedDirectory(container, pathOf(container, args), source, args.owner, args.readOnly);
  }

  @ResolveField()
  async withMountedFile(container: Container, args: MountArgs, request: Request): Promise<Container> {
    const source = await request.load("File", args.source);
    return containerFiles.withMountedFile(container, pathOf(container, args), source, args.owner);
  }

  @ResolveField()
  async withMountedSecret(
    container: Container,
    args: MountArgs & { mode: number },
    request: Request,
  ): Promise<Container> {
    const source = await request.load("Secret", args.source);
    return containerFiles.withMountedSecret(container, pathOf(container, args), source, args.owner, args.mode);
  }

  @ResolveField()
  withMountedTemp(container: Container, args: PathArgs & { size?: number }): Container {
    return containerFiles.withMountedTemp(container, pathOf(container, args), args.size);
  }

  @ResolveField()
  withoutMount(container: Container, args: PathArgs): Container {
    return containerFiles.withoutMount(container, pathOf(container, args));
  }

  @ResolveField()
  async withUnixSocket(container: Container, args: MountArgs, request: Request): Promise<Container> {
    const socket = await request.load("Socket", args.source);
    const target = containerFiles.resolvePath(container, pathOf(container, args));
    return containerFiles.withMount(container, { kind: "socket", target, socket, owner: args.owner });
  }

  @ResolveField()
  withoutUnixSocket(container: Container, args: PathArgs): Container {
    const path = containerFiles.resolvePath(container, pathOf(container, args));
    return {
      ...container,
      mounts: container.mounts.filter(({ kind, target }) => kind !== "socket" || target !== path),
    };
  }
}

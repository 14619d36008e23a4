import { ResolveField, Resolver } from "@nestjs/graphql";
import { hostDirectory, hostFile, remembered, type Request } from "#engine";
import type { Directory, File, Socket } from "#pipeline";
import { type FilterArgs, filterOf } from "../arguments.js";

export const hostSchema = /* GraphQL */ `
  "The machine of the session's client. A path is read once in a session, and again whenever noCache is set."
  type Host {
    "What the filters select of a directory. Only content that the farm lacks is uploaded."
    directory(
      path: String!
      exclude: [String!] = []
      include: [String!] = []
      noCache: Boolean = false
      gitignore: Boolean = false
    ): Directory!
    "One file."
    file(path: String!, noCache: Boolean = false): File!
    "The path to the nearest entry of this name in the working directory or above it, or null if there is none."
    findUp(name: String!, noCache: Boolean = false): String
    "A Unix socket. Each connection to it is made when a step makes one."
    unixSocket(path: String!): Socket!
  }

  "A Unix socket on the machine of a client. Only the session that made it can use it."
  type Socket
`;

interface HostArgs {
  readonly path: string;
  readonly noCache: boolean;
}

interface FindUpArgs {
  readonly name: string;
  readonly noCache: boolean;
}

@Resolver("Host")
export class HostResolver {
  @ResolveField()
  directory(_host: unknown, args: HostArgs & FilterArgs, { session }: Request): Promise<Directory> {
    const [{ container }, { path, noCache }, filter] = [session, args, filterOf(args)];
    if (!container) return hostDirectory(session, path, filter, noCache);
    return session.once(["directory", path, filter], () => container.directory(path, filter), noCache);
  }

  @ResolveField()
  file(_host: unknown, { path, noCache }: HostArgs, { session }: Request): Promise<File> {
    const { container } = session;
    if (!container) return hostFile(session, path, noCache);
    return session.once(["file", path], () => container.file(path), noCache);
  }

  @ResolveField()
  findUp(_host: unknown, { name, noCache }: FindUpArgs, { session }: Request): Promise<string | null> {
    const ask = (): Promise<string | null> =>
      session.container?.findUp(name) ?? session.host("host.findUp").findUp({ name });
    return remembered(session, ["findUp", name], ask, { again: noCache });
  }

  @ResolveField()
  unixSocket(_host: unknown, { path }: { path: string }, { session }: Request): Socket {
    return session.sockets.at(path);
  }
}

import { ResolveField, Resolver } from "@nestjs/graphql";
import { hostDirectory, hostFile, type Request } from "#engine";
import type { Directory, File } from "#pipeline";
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
  }
`;

interface HostArgs {
  readonly path: string;
  readonly noCache: boolean;
}

@Resolver("Host")
export class HostResolver {
  @ResolveField()
  directory(_host: unknown, args: HostArgs & FilterArgs, { session }: Request): Promise<Directory> {
    return hostDirectory(session, args.path, filterOf(args), args.noCache);
  }

  @ResolveField()
  file(_host: unknown, { path, noCache }: HostArgs, { session }: Request): Promise<File> {
    return hostFile(session, path, noCache);
  }
}

import { Args, Context, Query, Resolver } from "@nestjs/graphql";
import { gitRepository, httpFile, type Request } from "#engine";
import type { File, GitRepository, ValueOf, ValueType } from "#pipeline";

export const sourcesSchema = /* GraphQL */ `
  extend type Query {
    "A git repository on a server. Without a login or an agent, those of the client's machine are tried."
    git(
      "An https, http, ssh or git URL, USER@HOST:PATH, or HOST/PATH for HTTPS and then SSH."
      url: String!
      "Whether checkouts have a .git folder."
      keepGitDir: Boolean = true @deprecated(reason: "Pass discardGitDir to tree.")
      "Lines of a known_hosts file, one of which has to vouch for the server."
      sshKnownHosts: String = ""
      "The socket of an SSH agent."
      sshAuthSocket: ID
      "The account that the token belongs to."
      httpAuthUsername: String = ""
      "A secret to send as the password."
      httpAuthToken: ID
      "A secret to send as the Authorization header."
      httpAuthHeader: ID
      "A service to start first. The URL may have its hostname."
      experimentalServiceHost: ID
    ): GitRepository!
    "A file from a web server. Each session asks for it once, and an unchanged file is not sent again."
    http(
      url: String!
      "By default the last name in the URL's path."
      name: String
      "By default 0600."
      permissions: Int
      "The digest that the content must have, as sha256:HEX."
      checksum: String
      "A secret to send as the Authorization header."
      authHeader: ID
      "A service to start first. The URL may have its hostname."
      experimentalServiceHost: ID
    ): File!
  }
`;

interface SourceArgs {
  readonly url: string;
  readonly experimentalServiceHost?: string;
}

interface GitArgs extends SourceArgs {
  readonly keepGitDir: boolean;
  readonly sshKnownHosts: string;
  readonly sshAuthSocket?: string;
  readonly httpAuthUsername: string;
  readonly httpAuthToken?: string;
  readonly httpAuthHeader?: string;
}

interface HttpArgs extends SourceArgs {
  readonly name?: string;
  readonly permissions?: number;
  readonly checksum?: string;
  readonly authHeader?: string;
}

@Resolver()
export class SourcesResolver {
  @Query()
  async git(@Context() request: Request, @Args() args: GitArgs): Promise<GitRepository> {
    return gitRepository(request.session, args.url, {
      ...args,
      sshAuthSocket: await loadIfGiven(request, "Socket", args.sshAuthSocket),
      httpAuthToken: await loadIfGiven(request, "Secret", args.httpAuthToken),
      httpAuthHeader: await loadIfGiven(request, "Secret", args.httpAuthHeader),
      service: await loadIfGiven(request, "Service", args.experimentalServiceHost),
    });
  }

  @Query()
  async http(@Context() request: Request, @Args() args: HttpArgs): Promise<File> {
    return httpFile(request, {
      ...args,
      authHeader: await loadIfGiven(request, "Secret", args.authHeader),
      service: await loadIfGiven(request, "Service", args.experimentalServiceHost),
    });
  }
}

async function loadIfGiven<T extends ValueType>(
  request: Request,
  type: T,
  id?: string,
): Promise<ValueOf<T> | undefined> {
  return id === undefined ? undefined : request.load(type, id);
}

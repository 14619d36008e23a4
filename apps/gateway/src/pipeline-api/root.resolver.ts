import { Args, Context, Query, Resolver } from "@nestjs/graphql";
import type { Request } from "#engine";
import { ENGINE_VERSION } from "#modules";
import {
  type Container,
  containers,
  directories,
  type Directory,
  type File,
  parsePlatform,
  type Platform,
  type Value,
} from "#pipeline";

export const rootSchema = /* GraphQL */ `
  "The result of a field that is called for its effect. It is always null."
  scalar Void

  "An operating system and a processor, as linux/amd64 or linux/arm/v7."
  scalar Platform

  "Where every pipeline starts."
  type Query {
    "A container with no files and no settings."
    container(platform: Platform): Container!
    "The platform of a container that names none."
    defaultPlatform: Platform!
    "An empty directory."
    directory: Directory!
    "A file with this name and text."
    file(name: String!, contents: String!, permissions: Int = 420): File!
    "The machine of the session's client."
    host: Host!
    "The version of Dagger whose API is served."
    version: String!
  }
`;

@Resolver()
export class RootResolver {
  @Query()
  container(@Context() request: Request, @Args() { platform }: { platform?: string }): Container {
    return containers.scratch(platform ? parsePlatform(String(platform)) : this.defaultPlatform(request));
  }

  @Query()
  defaultPlatform(@Context() request: Request): Platform {
    return request.session.farm.platform;
  }

  @Query()
  directory(): Directory {
    return directories.empty();
  }

  @Query()
  async file(
    @Context() request: Request,
    @Args() args: { name: string; contents: string; permissions: number },
  ): Promise<File> {
    return directories.newFile(args.name, await request.bytesOf(args.contents), args.permissions);
  }

  @Query()
  host(): Value {
    return { type: "Host" };
  }

  @Query()
  version(): string {
    return ENGINE_VERSION;
  }
}

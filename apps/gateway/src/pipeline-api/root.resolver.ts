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

/** These are on every query's way. As methods of a class they would each pass through Nest's pipeline. */
export const rootResolvers = {
  container: (_root: unknown, { platform }: { platform?: string }, { session }: Request): Container =>
    containers.scratch(platform ? parsePlatform(String(platform)) : session.farm.platform),

  defaultPlatform: (_root: unknown, _args: object, { session }: Request): Platform => session.farm.platform,

  directory: (): Directory => directories.empty(),

  file: async (
    _root: unknown,
    args: { name: string; contents: string; permissions: number },
    request: Request,
  ): Promise<File> => directories.newFile(args.name, await request.bytesOf(args.contents), args.permissions),

  host: (): Value => ({ type: "Host" }),

  version: (): string => ENGINE_VERSION,
};

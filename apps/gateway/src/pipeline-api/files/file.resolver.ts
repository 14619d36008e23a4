import { ResolveField, Resolver } from "@nestjs/graphql";
import { exportFile, reads, type Request } from "#engine";
import { directories, type File } from "#pipeline";

export const fileSchema = /* GraphQL */ `
  "One regular file. It is immutable, and none of its fields runs a container."
  type File implements Syncer {
    "Gives it to user or user:group."
    chown(owner: String!): File!
    "Its text, as UTF-8. The arguments skip lines at the start, and limit how many follow."
    contents(offsetLines: Int, limitLines: Int): String!
    "A digest of its content, mode and owner. Without the metadata, it is the SHA-256 of the content."
    digest(excludeMetadata: Boolean = false): String!
    "Writes it to the client's machine, and gives the absolute path. allowParentDirPath lets the path be a directory."
    export(path: String!, allowParentDirPath: Boolean = false): String!
    "The last name of its path."
    name: String!
    "Its length in bytes."
    size: Int!
    "Runs all that it needs, and gives its ID."
    sync: ID!
    "The same file under another name."
    withName(name: String!): File!
    "Replaces a text that occurs once. all replaces every one, and firstFrom the first from that line on."
    withReplaced(search: String!, replacement: String!, all: Boolean = false, firstFrom: Int): File!
    "Sets its modification time, in seconds since 1970. This time counts in keys."
    withTimestamps(timestamp: Int!): File!
  }
`;

interface ReplaceArgs {
  readonly search: string;
  readonly replacement: string;
  readonly all: boolean;
  readonly firstFrom?: number;
}

@Resolver("File")
export class FileResolver {
  @ResolveField()
  chown(file: File, { owner }: { owner: string }): File {
    return directories.chown(file, owner);
  }

  @ResolveField()
  contents(file: File, args: { offsetLines?: number; limitLines?: number }, request: Request): Promise<string> {
    return reads.contents(request, file, args.offsetLines, args.limitLines);
  }

  @ResolveField()
  digest(file: File, { excludeMetadata }: { excludeMetadata: boolean }, request: Request): Promise<string> {
    return reads.fileDigest(request, file, excludeMetadata);
  }

  @ResolveField()
  export(file: File, args: { path: string; allowParentDirPath: boolean }, request: Request): Promise<string> {
    return exportFile(request, file, args.path, args.allowParentDirPath);
  }

  @ResolveField()
  async name(file: File, _args: object, request: Request): Promise<string> {
    await reads.sync(request, file);
    return file.name;
  }

  @ResolveField()
  size(file: File, _args: object, request: Request): Promise<number> {
    return reads.size(request, file);
  }

  @ResolveField()
  async sync(file: File, _args: object, request: Request): Promise<string> {
    await reads.sync(request, file);
    return request.idOf(file);
  }

  @ResolveField()
  withName(file: File, { name }: { name: string }): File {
    return directories.withName(file, name);
  }

  @ResolveField()
  async withReplaced(file: File, args: ReplaceArgs, request: Request): Promise<File> {
    const [search, replacement] = await Promise.all([request.bytesOf(args.search), request.bytesOf(args.replacement)]);
    return directories.withReplaced(file, { ...args, search, replacement });
  }

  @ResolveField()
  withTimestamps(file: File, { timestamp }: { timestamp: number }): File {
    return directories.withTimestamps(file, timestamp);
  }
}

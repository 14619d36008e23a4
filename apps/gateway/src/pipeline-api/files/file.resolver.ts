import { ResolveField, Resolver } from "@nestjs/graphql";
import { exportFile, reads, type Request } from "#engine";
import type { File } from "#pipeline";

export const fileSchema = /* GraphQL */ `
  "One regular file. It is immutable, and none of its fields runs a container."
  type File implements Syncer {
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
  }
`;

@Resolver("File")
export class FileResolver {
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
}

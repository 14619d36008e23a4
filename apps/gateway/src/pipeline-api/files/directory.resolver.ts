import { posix } from "node:path";
import { ResolveField, Resolver } from "@nestjs/graphql";
import { exportDirectory, reads, type Request } from "#engine";
import { type Attributes, directories, type Directory, type File } from "#pipeline";
import { attributesOf, type FilterArgs, filterOf } from "../arguments.js";
import { unlessError } from "./with-error.js";

export const directorySchema = /* GraphQL */ `
  "A tree of files. It is immutable, and none of its fields runs a container."
  type Directory implements Syncer {
    "Gives the path, and all beneath it, to user or user:group."
    chown(path: String!, owner: String!): Directory!
    "What is new or changed in the other directory. What is missing there leaves no trace."
    diff(other: ID!): Directory!
    "A digest of all names, contents, modes, owners and link targets in it. Times count only after withTimestamps."
    digest: String!
    "A directory within it."
    directory(path: String!): Directory!
    "The names in it, or in a directory within it, sorted. A directory's ends with a slash."
    entries(path: String): [String!]!
    "Writes it to the client's machine, and gives the absolute path. With wipe, all else there is removed."
    export(path: String!, wipe: Boolean = false): String!
    "A file within it."
    file(path: String!): File!
    "What the filters select of it. Patterns are those of .dockerignore."
    filter(exclude: [String!] = [], include: [String!] = [], gitignore: Boolean = false): Directory!
    "The last name of its path, and a slash."
    name: String!
    "Runs all that it needs, and gives its ID."
    sync: ID!
    "Copies what the filters select of another directory over what is at the path."
    withDirectory(
      path: String!
      source: ID!
      exclude: [String!] = []
      include: [String!] = []
      gitignore: Boolean = false
      owner: String = ""
      permissions: Int
    ): Directory!
    "Fails with this message, unless it is empty."
    withError(err: String!): Directory!
    "Copies a file to the path, or into it if that is a directory."
    withFile(path: String!, source: ID!, permissions: Int, owner: String = ""): Directory!
    "Copies files into a directory, each under its name."
    withFiles(path: String!, sources: [ID!]!, permissions: Int): Directory!
    "Makes a directory, and those above it."
    withNewDirectory(path: String!, permissions: Int = 420): Directory!
    "Writes a file with this text."
    withNewFile(path: String!, contents: String!, permissions: Int = 420): Directory!
    "Applies a patch, as git apply does."
    withPatch(patch: String!): Directory!
    "Applies the patch in a file, as git apply does."
    withPatchFile(patch: ID!): Directory!
    "Makes a symlink, and the directories above it. Nothing may be at linkName yet."
    withSymlink(target: String!, linkName: String!): Directory!
    "Sets the modification time of it and all in it, in seconds since 1970. These times count in keys."
    withTimestamps(timestamp: Int!): Directory!
    "Removes a directory, if it is there. The path may hold wildcards."
    withoutDirectory(path: String!): Directory!
    "Removes a file, if it is there. The path may hold wildcards."
    withoutFile(path: String!): Directory!
    "Removes each of these files, as withoutFile does."
    withoutFiles(paths: [String!]!): Directory!
  }
`;

interface At {
  readonly path: string;
}

type CopyArgs = At & Partial<Attributes>;

@Resolver("Directory")
export class DirectoryResolver {
  @ResolveField()
  chown(base: Directory, { path, owner }: At & { owner: string }): Directory {
    return directories.chown(base, owner, path);
  }

  @ResolveField()
  async diff(before: Directory, { other }: { other: string }, request: Request): Promise<Directory> {
    return directories.diff(before, await request.load("Directory", other));
  }

  @ResolveField()
  digest(directory: Directory, _args: object, request: Request): Promise<string> {
    return reads.directoryDigest(request, directory);
  }

  @ResolveField()
  directory(parent: Directory, { path }: At): Directory {
    return directories.directory(parent, path);
  }

  @ResolveField()
  entries(directory: Directory, { path = "" }: Partial<At>, request: Request): Promise<string[]> {
    return reads.entries(request, directories.directory(directory, path));
  }

  @ResolveField()
  export(directory: Directory, { path, wipe }: At & { wipe: boolean }, request: Request): Promise<string> {
    return exportDirectory(request, directory, path, wipe);
  }

  @ResolveField()
  file(parent: Directory, { path }: At): File {
    return directories.file(parent, path);
  }

  @ResolveField()
  filter(directory: Directory, args: FilterArgs): Directory {
    return directories.withDirectory(directories.empty(), "/", directory, filterOf(args), { owner: "" });
  }

  @ResolveField()
  async name(directory: Directory, _args: object, request: Request): Promise<string> {
    await reads.sync(request, directory);
    return `${posix.basename(directory.path)}/`;
  }

  @ResolveField()
  async sync(directory: Directory, _args: object, request: Request): Promise<string> {
    await reads.sync(request, directory);
    return request.idOf(directory);
  }

  @ResolveField()
  async withDirectory(
    base: Directory,
    args: CopyArgs & FilterArgs & { source: string },
    request: Request,
  ): Promise<Directory> {
    const source = await request.load("Directory", args.source);
    return directories.withDirectory(base, args.path, source, filterOf(args), attributesOf(args));
  }

  @ResolveField()
  withError(base: Directory, { err }: { err: string }): Directory {
    return unlessError(base, err);
  }

  @ResolveField()
  async withFile(base: Directory, args: CopyArgs & { source: string }, request: Request): Promise<Directory> {
    return directories.withFile(base, args.path, await request.load("File", args.source), attributesOf(args));
  }

  @ResolveField()
  async withFiles(base: Directory, args: CopyArgs & { sources: string[] }, request: Request): Promise<Directory> {
    const files = await Promise.all(args.sources.map((id) => request.load("File", id)));
    return files.reduce((sofar, file) => directories.withFile(sofar, `${args.path}/`, file, attributesOf(args)), base);
  }

  @ResolveField()
  withNewDirectory(base: Directory, { path, permissions }: At & { permissions: number }): Directory {
    return directories.withNewDirectory(base, path, permissions);
  }

  @ResolveField()
  async withNewFile(base: Directory, args: CopyArgs & { contents: string }, request: Request): Promise<Directory> {
    return directories.withNewFile(base, args.path, await request.bytesOf(args.contents), attributesOf(args));
  }

  @ResolveField()
  async withPatch(base: Directory, { patch }: { patch: string }, request: Request): Promise<Directory> {
    return directories.withPatch(base, directories.newFile("patch", await request.bytesOf(patch), 0o644));
  }

  @ResolveField()
  async withPatchFile(base: Directory, { patch }: { patch: string }, request: Request): Promise<Directory> {
    return directories.withPatch(base, await request.load("File", patch));
  }

  @ResolveField()
  withSymlink(base: Directory, { target, linkName }: { target: string; linkName: string }): Directory {
    return directories.withSymlink(base, target, linkName);
  }

  @ResolveField()
  withTimestamps(base: Directory, { timestamp }: { timestamp: number }): Directory {
    return directories.withTimestamps(base, timestamp);
  }

  @ResolveField()
  withoutDirectory(base: Directory, { path }: At): Directory {
    return directories.without(base, [path]);
  }

  @ResolveField()
  withoutFile(base: Directory, { path }: At): Directory {
    return directories.without(base, [path]);
  }

  @ResolveField()
  withoutFiles(base: Directory, { paths }: { paths: string[] }): Directory {
    return directories.without(base, paths);
  }
}

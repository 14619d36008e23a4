import { ResolveField, Resolver } from "@nestjs/graphql";
import { lookups, type Request, searchDirectory, searchFile, type SearchOptions } from "#engine";
import type { Directory, File, SearchResult, Stat } from "#pipeline";

const SEARCH_ARGUMENTS = /* GraphQL */ `
  "A regular expression in ripgrep's syntax."
  pattern: String!
  "Only these files and directories are searched."
  paths: [String!] = []
  "Only files that match one of these are searched. One that starts with ! leaves files out."
  globs: [String!] = []
  "The pattern is plain text."
  literal: Boolean = false
  "A match may span lines."
  multiline: Boolean = false
  "With multiline, a dot matches a newline too."
  dotall: Boolean = false
  "Case does not matter."
  insensitive: Boolean = false
  "Obeys .rgignore and .ignore, and in a git repository .gitignore."
  skipIgnored: Boolean = false
  "Leaves out names that start with a dot."
  skipHidden: Boolean = false
  "Gives one result for each file that matches, with only its path."
  filesOnly: Boolean = false
  "The most results to give."
  limit: Int
`;

export const factsSchema = /* GraphQL */ `
  "What a path has to be."
  enum ExistsType {
    "A regular file."
    REGULAR_TYPE
    "A directory."
    DIRECTORY_TYPE
    "A symlink, wherever it leads."
    SYMLINK_TYPE
  }

  "What a path is."
  enum FileType {
    "A device or a named pipe."
    UNKNOWN
    "A regular file."
    REGULAR
    "A directory."
    DIRECTORY
    "A symlink."
    SYMLINK
    "Another name for REGULAR."
    REGULAR_TYPE
    "Another name for DIRECTORY."
    DIRECTORY_TYPE
    "Another name for SYMLINK."
    SYMLINK_TYPE
  }

  "What is known of a path without reading it."
  type Stat {
    "What it is."
    fileType: FileType
    "The last name of its path."
    name: String!
    "Its nine permission bits."
    permissions: Int!
    "Its length in bytes. A directory's is 4096."
    size: Int!
  }

  "Lines that a search has matched."
  type SearchResult {
    "How many bytes of the file come before the lines."
    absoluteOffset: Int!
    "The file, relative to the directory that was searched."
    filePath: String!
    "The number of the first line, from 1."
    lineNumber: Int!
    "The whole lines, with their line ends."
    matchedLines: String!
    "Each match within the lines."
    submatches: [SearchSubmatch!]!
  }

  "One match within a search result's lines."
  type SearchSubmatch {
    "The offset in bytes just after it."
    end: Int!
    "Its offset in bytes."
    start: Int!
    "What matched."
    text: String!
  }

  extend type Directory {
    "Whether something is at the path, and of the expected type."
    exists(path: String!, expectedType: ExistsType, doNotFollowSymlinks: Boolean = false): Boolean!
    "The path of the nearest entry with this name, in start or a directory above it."
    findUp(name: String!, start: String!): String
    "The paths that match a pattern, sorted. A directory's ends with a slash."
    glob(pattern: String!): [String!]!
    "Finds text in its files, as ripgrep does. Binary files are passed over."
    search(${SEARCH_ARGUMENTS}): [SearchResult!]!
    "What is at the path. It is an error if nothing is."
    stat(path: String!, doNotFollowSymlinks: Boolean = false): Stat
  }

  extend type File {
    "Finds text in it, as ripgrep does."
    search(${SEARCH_ARGUMENTS}): [SearchResult!]!
    "Its name, size and permissions."
    stat: Stat
  }
`;

@Resolver("Directory")
export class DirectoryFactsResolver {
  @ResolveField()
  exists(directory: Directory, args: lookups.ExistsOptions, request: Request): Promise<boolean> {
    return lookups.exists(request, directory, args);
  }

  @ResolveField()
  findUp(directory: Directory, args: { name: string; start: string }, request: Request): Promise<string | undefined> {
    return lookups.findUp(request, directory, args.name, args.start);
  }

  @ResolveField()
  glob(directory: Directory, { pattern }: { pattern: string }, request: Request): Promise<string[]> {
    return lookups.glob(request, directory, pattern);
  }

  @ResolveField()
  search(directory: Directory, args: SearchOptions, request: Request): Promise<SearchResult[]> {
    return searchDirectory(request, directory, args);
  }

  @ResolveField()
  stat(directory: Directory, args: lookups.StatOptions, request: Request): Promise<Stat> {
    return lookups.stat(request, directory, args);
  }
}

@Resolver("File")
export class FileFactsResolver {
  @ResolveField()
  search(file: File, args: SearchOptions, request: Request): Promise<SearchResult[]> {
    return searchFile(request, file, args);
  }

  @ResolveField()
  stat(file: File, _args: object, request: Request): Promise<Stat> {
    return lookups.fileStat(request, file);
  }
}

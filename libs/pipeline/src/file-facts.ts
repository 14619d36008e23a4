export type FileType = "REGULAR" | "DIRECTORY" | "SYMLINK" | "UNKNOWN";

export interface Stat {
  readonly type: "Stat";
  readonly name: string;
  readonly size: number;
  readonly permissions: number;
  readonly fileType: FileType;
}

/** Offsets are in bytes, from the start of the matched lines. */
export interface SearchSubmatch {
  readonly type: "SearchSubmatch";
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

export interface SearchResult {
  readonly type: "SearchResult";
  readonly filePath: string;
  readonly lineNumber: number;
  readonly absoluteOffset: number;
  readonly matchedLines: string;
  readonly submatches: readonly SearchSubmatch[];
}

/** What has been read from a tree. */
export type FileFact = Stat | SearchResult | SearchSubmatch;

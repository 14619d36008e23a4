export interface FileFact {
  readonly type: "Stat" | "SearchResult" | "SearchSubmatch";
}

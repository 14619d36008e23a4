export * from "./git-repository.js";
export * from "./git-tree.js";
export * from "./http-file.js";

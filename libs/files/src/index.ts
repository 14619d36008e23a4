export * from "./byte-reader.js";
export * from "./entry.js";
export * from "./gitignore.js";
export * from "./names.js";
export * from "./patterns.js";
export * from "./tar-reader.js";
export * from "./tar-writer.js";

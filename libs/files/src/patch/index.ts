export * from "./binary.js";
export * from "./headers.js";
export * from "./hunks.js";
export * from "./patch-lines.js";
export * from "./patched-text.js";

export * from "./deny-list.js";
export * from "./dial.js";
export * from "./farm-rules.js";

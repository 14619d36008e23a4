export * from "./caller.js";
export * from "./callers.js";
export * from "./reach.js";
export * from "./token-store.js";

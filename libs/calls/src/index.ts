export * from "./api.js";
export * from "./chain.js";
export * from "./signatures.js";
export { isTakenAsText, spellingOf, splitList } from "./values.js";

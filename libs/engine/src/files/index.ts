export * as lookups from "./lookups.js";
export * from "./search.js";

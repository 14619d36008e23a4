export * from "./step-limits.js";
export * from "./turns.js";

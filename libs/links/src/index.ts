export * from "./calls.js";
export * from "./dial.js";
export * from "./forward.js";
export * from "./session-token.js";
export * from "./splice.js";
export * from "./stream.js";

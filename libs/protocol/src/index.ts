export type * from "./folder-calls.js";
export * from "./git-access.js";
export * from "./host-calls.js";
export * from "./job-events.js";
export * from "./link-calls.js";
export * from "./sdk-http.js";
export * from "./module-place.js";
export * from "./session-messages.js";

export * from "./host-calls.js";
export * from "./job-events.js";
export * from "./session-messages.js";

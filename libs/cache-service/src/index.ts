export * from "./cache-config.js";
export * from "./cache-service.js";
export * from "./messages.js";

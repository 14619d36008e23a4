export * from "./backend.module.js";
export * from "./open-store.js";
export * from "./run-service.js";
export * from "./within.js";

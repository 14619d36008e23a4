export * from "./backend.module.js";
export * from "./run-service.js";
export * from "./within.js";

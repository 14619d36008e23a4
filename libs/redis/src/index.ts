export * from "./bus.js";
export * from "./connection.js";
export * from "./outage.js";
export * from "./persisted.js";
export * from "./script.js";
export * from "./wakeup.js";

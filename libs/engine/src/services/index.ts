export * from "./ownership.js";
export * from "./services.js";

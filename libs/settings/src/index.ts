export * from "./login.js";
export * from "./settings.js";

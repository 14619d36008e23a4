export * from "./login.js";
export * from "./settings.js";
export { duration } from "./units.js";

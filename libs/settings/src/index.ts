export { MOST_TEAM_STEPS } from "./limits.js";
export * from "./login.js";
export * from "./settings.js";
export { duration } from "./units.js";

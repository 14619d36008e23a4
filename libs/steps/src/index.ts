export * from "./services/sites.js";
export * from "./step-runner.js";
export * from "./workshop.js";

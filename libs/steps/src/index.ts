export * from "./step-runner.js";

export * from "./job.js";
export * from "./job-store.js";
export * from "./log-range.js";
export * from "./narrate.js";
export * from "./running-job.js";
export * from "./running-jobs.js";
export * from "./step-tracker.js";
export * from "./usage.js";

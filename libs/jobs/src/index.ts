export * from "./job.js";
export * from "./job-store.js";
export * from "./narrate.js";
export * from "./running-job.js";
export * from "./running-jobs.js";
export * from "./step-tracker.js";

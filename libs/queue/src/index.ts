export * from "./dispatcher.js";
export * from "./intake.js";
export * from "./job-queue.js";
export { orderIn, RANKS } from "./lanes.js";
export * from "./needs.js";
export * from "./roster.js";

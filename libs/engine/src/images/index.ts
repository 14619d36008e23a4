export * from "./archives.js";
export type { ImageOptions } from "./plan.js";
export * from "./publish.js";
export * from "./resolve.js";

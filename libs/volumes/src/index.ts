export * from "./heads.js";
export * from "./locks.js";
export * from "./mounted.js";
export { isFolder, statOf } from "./stamps.js";
export * from "./withheld.js";
export * from "./worker-volumes.js";

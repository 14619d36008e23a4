export * from "./decompress.js";
export * from "./duration.js";
export * from "./layer.js";
export { formatReference, parseReference, type Reference, registryOf } from "./reference.js";
export * from "./resolve.js";
export * from "./registries.js";

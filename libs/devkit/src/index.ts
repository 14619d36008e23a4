export * from "./farm.js";
export * from "./go-image.js";
export * from "./images.js";
export * from "./layer.js";
export * from "./push.js";
export * from "./registry.js";
export * from "./registry-gate.js";
export * from "./up-process.js";

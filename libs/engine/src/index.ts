export * from "./content-check.js";
export * from "./exports.js";
export * from "./farm.js";
export * as reads from "./reads.js";
export * from "./request.js";
export * from "./session.js";
export * from "./uploads.js";

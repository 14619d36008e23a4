export * from "./blob-store.js";
export * from "./content-index.js";
export * from "./folder-store.js";
export * from "./record-store.js";
export * from "./sealer.js";
export * from "./write-behind.js";
export * from "./guarded-blobs.js";
export * from "./holds.js";

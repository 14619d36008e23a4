export * from "./pem.js";
export * from "./trust.js";

export * from "./links.js";

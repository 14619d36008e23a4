export * from "./host.js";
export { absolutePath } from "./paths.js";

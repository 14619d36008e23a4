export { goRuntime } from "./runtime.js";

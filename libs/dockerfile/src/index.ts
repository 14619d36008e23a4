export { during } from "./errors.js";
export * from "./modes.js";
export { type Dockerfile, parseDockerfile } from "./parse.js";
export * from "./plan.js";
export * from "./text.js";
export * from "./world.js";

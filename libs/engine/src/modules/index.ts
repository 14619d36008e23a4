export * from "./catalog.js";
export { type Invocation, parseJson } from "./invocation.js";
export * from "./load.js";
export { noteOrigin } from "./origins.js";
export * from "./places.js";
export * from "./sources.js";
export { editorFilesOf } from "./workshop.js";

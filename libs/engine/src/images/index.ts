export { noteLogin } from "./access.js";
export { asTarball, exportImage, importImage } from "./archives.js";
export type { ImageOptions } from "./plan.js";
export * from "./publish.js";
export { fromImage, publicationCount, pullWork } from "./resolve.js";

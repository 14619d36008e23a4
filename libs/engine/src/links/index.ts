export * from "./container-host.js";
export * from "./line.js";
export * from "./links.js";
export * from "./sockets.js";
export * from "./switchboard.js";
export * from "./working-folder.js";

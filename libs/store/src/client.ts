// The CLI loads this module, as `#store/client`. It imports nothing that is slow to load.
export * from "./blob-store.js";
export * from "./signed/blob-protocol.js";
export * from "./signed/gateway-link.js";
export * from "./signed/signed-blobs.js";

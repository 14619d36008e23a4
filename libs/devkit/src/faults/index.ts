export * from "./balancer.js";
export * from "./dockerd.js";
export * from "./faulty-proxy.js";
export * from "./processes.js";
export * from "./redis.js";
export * from "./small-disk.js";

export * from "./bounded-label.js";
export * from "./counted-store.js";
export * from "./instruments.js";
export * from "./readiness.js";

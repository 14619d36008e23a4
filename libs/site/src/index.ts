export * from "./channel.js";
export * from "./messages.js";

export * from "./authorization.js";
export * from "./checkout-members.js";
export * from "./checkout.js";
export * from "./download.js";
export * from "./fetch.js";
export * from "./git-address.js";
export * from "./git-remote.js";
export * from "./refs.js";
export { addressOfSubmodule } from "./submodules.js";

export * from "./docker-builds.js";

import type { Engine } from "./docker/engine.js";
import type { Runtime, RuntimeOptions } from "./runtime.js";

export type * from "./runtime.js";
export type * from "./volumes/volume-folder.js";
export { DiskBudget, type DiskLease, type DiskUsage, type Evictable } from "./shared/disk-budget.js";

export type RuntimeKind = "docker" | "native";

/** Each runtime is imported on demand, so that a process pays only for the one that it uses. */
export async function openRuntime(kind: RuntimeKind, options: RuntimeOptions): Promise<Runtime> {
  return kind === "docker"
    ? (await import("./docker/docker-runtime.js")).openDockerRuntime(options)
    : (await import("./native/native-runtime.js")).openNativeRuntime(options);
}

/** What the Docker Engine says of itself. Nothing is made on it. */
export async function describeEngine(): Promise<Engine["info"]> {
  return (await (await import("./docker/engine.js")).Engine.connect("")).info;
}

import type { Topic } from "../topic.js";
import { CacheVolumeResolver, cacheVolumeSchema } from "./cache-volume.resolver.js";
import { ContainerConfigResolver, containerConfigSchema } from "./config.resolver.js";
import { ContainerEnvironmentResolver, containerEnvironmentSchema } from "./environment.resolver.js";
import { ContainerExecResolver, containerExecSchema } from "./exec.resolver.js";
import { ContainerFilesResolver, containerFilesSchema } from "./files.resolver.js";
import { ContainerMountsResolver, containerMountsSchema } from "./mounts.resolver.js";

export const containerTopics: readonly Topic[] = [
  [containerConfigSchema, ContainerConfigResolver],
  [containerEnvironmentSchema, ContainerEnvironmentResolver],
  [containerExecSchema, ContainerExecResolver],
  [containerFilesSchema, ContainerFilesResolver],
  [containerMountsSchema, ContainerMountsResolver],
  [cacheVolumeSchema, CacheVolumeResolver],
];

import type { Topic } from "../topic.js";
import { ArchivesResolver, archivesSchema } from "./archives.resolver.js";
import { ContainerImageResolver, containerImageSchema } from "./container-image.resolver.js";
import { ContainerHealthcheckResolver, HealthcheckResolver, healthcheckSchema } from "./healthcheck.resolver.js";
import { PortsResolver, portsSchema } from "./ports.resolver.js";

export const imageTopics: readonly Topic[] = [
  [containerImageSchema, ContainerImageResolver],
  [archivesSchema, ArchivesResolver],
  [healthcheckSchema, ContainerHealthcheckResolver, HealthcheckResolver],
  [portsSchema, PortsResolver],
];

import type { Topic } from "../topic.js";
import { ContainerServicesResolver, containerServicesSchema } from "./container-services.resolver.js";
import { HostServicesResolver, hostServicesSchema } from "./host-services.resolver.js";
import { ServiceResolver, serviceSchema } from "./service.resolver.js";

export const serviceTopics: readonly Topic[] = [
  [serviceSchema, ServiceResolver],
  [containerServicesSchema, ContainerServicesResolver],
  [hostServicesSchema, HostServicesResolver],
];

import type { Topic } from "../topic.js";
import { ContainerImageResolver, containerImageSchema } from "./container-image.resolver.js";

export const imageTopics: readonly Topic[] = [[containerImageSchema, ContainerImageResolver]];

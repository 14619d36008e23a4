import type { Topic } from "../topic.js";
import { DockerBuildResolver, dockerBuildSchema } from "./docker-build.resolver.js";

export const dockerfileTopics: readonly Topic[] = [[dockerBuildSchema, DockerBuildResolver]];

import type { Topic } from "../topic.js";
import { GitRefResolver, gitRefSchema } from "./git-ref.resolver.js";
import { GitRepositoryResolver, gitRepositorySchema } from "./git-repository.resolver.js";
import { SourcesResolver, sourcesSchema } from "./sources.resolver.js";

export const sourceTopics: readonly Topic[] = [
  [sourcesSchema, SourcesResolver],
  [gitRepositorySchema, GitRepositoryResolver],
  [gitRefSchema, GitRefResolver],
];

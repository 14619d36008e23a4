import type { Topic } from "../topic.js";
import { DirectoryResolver, directorySchema } from "./directory.resolver.js";
import { DirectoryFactsResolver, factsSchema, FileFactsResolver } from "./facts.resolver.js";
import { FileResolver, fileSchema } from "./file.resolver.js";

export const fileTopics: readonly Topic[] = [
  [directorySchema, DirectoryResolver],
  [fileSchema, FileResolver],
  [factsSchema, DirectoryFactsResolver, FileFactsResolver],
];

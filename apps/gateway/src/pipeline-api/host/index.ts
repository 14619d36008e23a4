import type { Topic } from "../topic.js";
import { HostResolver, hostSchema } from "./host.resolver.js";
import { SecretResolver, secretSchema } from "./secret.resolver.js";

export const hostTopics: readonly Topic[] = [
  [hostSchema, HostResolver],
  [secretSchema, SecretResolver],
];

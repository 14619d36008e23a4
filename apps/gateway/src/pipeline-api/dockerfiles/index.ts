import type { Topic } from "../topic.js";

export const dockerfileTopics: readonly Topic[] = [];

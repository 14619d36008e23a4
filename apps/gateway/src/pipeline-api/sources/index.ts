import type { Topic } from "../topic.js";

export const sourceTopics: readonly Topic[] = [];

import type { Topic } from "../topic.js";

export const serviceTopics: readonly Topic[] = [];

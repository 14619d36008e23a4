import type { SourceTasks } from "#pipeline";
import type { Performers } from "../step-context.js";
import { git } from "./git.js";
import { http } from "./http.js";

export const sourcePerformers: Performers<keyof SourceTasks> = { git, http };

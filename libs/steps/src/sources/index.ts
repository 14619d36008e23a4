import { type SourceTasks, InputError } from "#pipeline";
import type { Performers } from "../step-context.js";

export const sourcePerformers: Performers<keyof SourceTasks> = {
  git: () => Promise.reject(new InputError("this worker does no git steps")),
  http: () => Promise.reject(new InputError("this worker does no http steps")),
};

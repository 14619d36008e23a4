import { type DockerfileTasks, InputError } from "#pipeline";
import type { Performers } from "../step-context.js";

export const dockerfilePerformers: Performers<keyof DockerfileTasks> = {
  add: () => Promise.reject(new InputError("this worker does no add steps")),
};

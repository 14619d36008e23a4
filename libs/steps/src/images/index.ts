import { type ImageTasks, InputError } from "#pipeline";
import type { Performers } from "../step-context.js";

export { pull } from "./pull.js";

export const imagePerformers: Performers<keyof ImageTasks> = {
  import: () => Promise.reject(new InputError("this worker does no import steps")),
  compress: () => Promise.reject(new InputError("this worker does no compress steps")),
  push: () => Promise.reject(new InputError("this worker does no push steps")),
  archive: () => Promise.reject(new InputError("this worker does no archive steps")),
};

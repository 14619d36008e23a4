import type { ImageTasks } from "#pipeline";
import type { Performers } from "../step-context.js";
import { archive } from "./archive.js";
import { compress } from "./compress.js";
import { importImage } from "./import.js";
import { push } from "./push.js";

export { pull } from "./pull.js";

export const imagePerformers: Performers<keyof ImageTasks> = { import: importImage, archive, compress, push };

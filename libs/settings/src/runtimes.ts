import { z } from "zod";
import { httpUrl } from "./addresses.js";
import { goSettings } from "./go.js";

/** The gateway's settings for the languages that modules are written in. */
export const runtimeSettings = {
  ...goSettings,
  runtimeImageTypescript: z.string().default("node:22-alpine"),
  npmRegistry: httpUrl.optional(),
  runtimeImagePython: z.string().default("python:3.14-slim"),
  pythonIndex: httpUrl.optional(),
};

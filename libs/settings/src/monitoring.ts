import { z } from "zod";
import { whole } from "./units.js";

export const monitoring = {
  worker: {
    metricsPort: whole(0, 65_535).optional(),
    metricsHost: z.string().default("127.0.0.1"),
  },
};

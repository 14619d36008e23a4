import { duration, whole } from "./units.js";

export const recovery = {
  gateway: {
    resumeGraceMs: whole(0, 600_000).default(15_000),
    clientSilenceMs: whole(1000, 3600_000).default(60_000),
  },
  worker: {
    dockerTimeout: duration.prefault("60s"),
  },
};

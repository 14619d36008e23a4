import { duration } from "./units.js";

const timeLimit = duration.refine((ms) => ms <= 7 * 24 * 3600_000, "must be at most 7d");

export const limits = {
  shared: { storeTimeout: timeLimit.prefault("60s") },
  gateway: {},
  worker: { stepTimeout: timeLimit.prefault("6h") },
};

import { duration, size, whole } from "./units.js";

const timeLimit = duration.refine((ms) => ms <= 7 * 24 * 3600_000, "must be at most 7d");

export const MOST_TEAM_STEPS = 100_000;

export const limits = {
  shared: {
    storeTimeout: timeLimit.prefault("60s"),
    maxEntries: whole(1, 100_000_000).default(1_000_000),
    teamSteps: whole(1, MOST_TEAM_STEPS).optional(),
  },
  gateway: {
    maxRequest: size
      .refine((bytes) => bytes >= 1 << 20 && bytes <= 128 << 20, "must be from 1MiB to 128MiB")
      .prefault("64MiB"),
    maxQueryFields: whole(1000, 1_000_000).default(20_000),
    maxUpload: size.prefault("20GB"),
    maxQueuedJobs: whole(1, 1_000_000).default(10_000),
    maxJobSize: whole(10, 100_000_000).default(500_000),
    maxTokenRequests: whole(1, 1_000_000).default(4096),
    maxTokenRate: whole(1, 1_000_000).optional(),
    keptJobs: whole(10, 1_000_000).default(5000),
  },
  worker: {
    stepTimeout: timeLimit.prefault("6h"),
    maxOutput: size.prefault("128MiB"),
    maxUnpacked: size.prefault("50GB"),
  },
};

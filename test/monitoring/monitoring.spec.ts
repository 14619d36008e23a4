import { Redis } from "ioredis";
import { freePort } from "#local";
import { useTurnstile } from "../farm/turnstile.js";
import { QUICK_RUNTIME, useFarm } from "../support/farm.js";
import { describeJobData } from "./job-data.js";
import { describeJobStore } from "./job-store.js";
import { describeLogRanges } from "./log-ranges.js";
import { describeMetrics } from "./metrics.js";
import { describeProcesses } from "./processes.js";
import { usePrometheus } from "./prometheus.js";

const workerPort = await freePort();
const env = { WINDROW_SLOTS: "2", WINDROW_DRAIN_MS: "20000", WINDROW_METRICS_PORT: String(workerPort) };
const farm = useFarm({ gateways: 2, workers: 1, runtime: QUICK_RUNTIME, env });
const rig = { farm, stop: useTurnstile().stop, worker: `127.0.0.1:${workerPort}`, redis: undefined };

beforeAll(() => void (rig.redis = new Redis(farm.redis.url).on("error", () => undefined)));
afterAll(() => rig.redis.disconnect());

// Prometheus takes five seconds to find its targets, in which the first cases run.
const prometheus = usePrometheus(rig);
describeJobData(rig);
describeJobStore(rig);
describeLogRanges(rig);
describeMetrics(rig, prometheus);
describeProcesses(rig);

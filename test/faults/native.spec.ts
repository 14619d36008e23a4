import { useTurnstile } from "../farm/turnstile.js";
import { QUICK_RUNTIME } from "../support/farm.js";
import { describeCrashes } from "./crashes.js";
import { describeFullDisks } from "./disks.js";
import { describeLimits, describeTimeLimit } from "./limits.js";
import { describeRedis } from "./redis.js";
import { newFarm } from "./rig.js";

const farm = newFarm(QUICK_RUNTIME);
const { stop } = useTurnstile();
beforeAll(() => farm.start());
afterAll(() => farm.stop());

describeCrashes(farm, stop);
describeLimits(farm, stop);
describeTimeLimit(farm, stop);
describeFullDisks(farm, stop);
describeRedis(farm, stop);

import { useTurnstile } from "../farm/turnstile.js";
import { QUICK_RUNTIME, useFarm } from "../support/farm.js";
import { useBrowser } from "./browser.js";
import { describeJobPage } from "./job-page.js";
import { describeLogs } from "./logs.js";
import { describePages } from "./pages.js";
import { describeShell } from "./shell.js";

const farm = useFarm({ workers: 1, runtime: QUICK_RUNTIME, env: { WINDROW_SLOTS: "3" } });
const rig = { farm, open: useBrowser(farm), stop: useTurnstile().stop };

describeShell(rig);
describePages(rig);
describeJobPage(rig);
describeLogs(rig);

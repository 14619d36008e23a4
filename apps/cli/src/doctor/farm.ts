import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { failed, type Finding, ok } from "./finding.js";

/** The farm as a client sees it. */
export async function checkFarm(): Promise<Finding[]> {
  try {
    const login = clientSettings();
    const { workers } = await askFarm<{ workers: unknown[] }>(login, "{ workers { name } }");
    if (workers.length > 0) return [ok("farm", `${login.url} takes the token; workers: ${workers.length}`)];
    return [failed("farm", `${login.url} has no worker`, "Start one with `windrow worker`.")];
  } catch (error) {
    return [failed("farm", error, "Check WINDROW_URL and WINDROW_TOKEN, or run `windrow login URL`.")];
  }
}

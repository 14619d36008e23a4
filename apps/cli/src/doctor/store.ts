import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { InfrastructureError, messageOf } from "#pipeline";
import { FarmRedis } from "#redis";
import type { GatewaySettings, WorkerSettings } from "#settings";
import { openS3Store } from "#store";
import { failed, type Finding, ok } from "./finding.js";
import { inTrialFolder } from "./folders.js";

export async function checkStore(settings: GatewaySettings | WorkerSettings): Promise<Finding[]> {
  const { store, s3Endpoint: endpoint } = settings;
  if (typeof store === "string") return checkFolder(store);
  try {
    if (store) await (await openS3Store({ ...store, endpoint })).check();
    else await reachThroughGateway(settings);
    return [ok("store", store ? `the bucket ${store.bucket} can be written` : "it is reached through a gateway")];
  } catch (error) {
    const remedy = store
      ? "Check that the bucket exists, WINDROW_S3_ENDPOINT or AWS_REGION, and that the AWS credentials may write to it."
      : "Set WINDROW_STORE, or else WINDROW_URL to a running gateway and WINDROW_SECRET_KEY to its key.";
    return [failed("store", error, remedy)];
  }
}

/** As a worker does at its start. */
async function reachThroughGateway(settings: GatewaySettings | WorkerSettings): Promise<void> {
  const { openStore } = await import("#service");
  const redis = await FarmRedis.open(settings.redisUrl, settings.redisCa).catch(() => {
    throw new InfrastructureError("it cannot be checked until Redis answers");
  });
  await openStore(settings, redis).finally(() => redis.disconnect());
}

async function checkFolder(folder: string): Promise<Finding[]> {
  try {
    await inTrialFolder(folder, (trial) => writeFile(join(trial, "probe"), "probe"));
    return [ok("store", `${folder} can be written`)];
  } catch (error) {
    const remedy = "Make it a folder that this user owns, or set WINDROW_STORE to another.";
    return [failed("store", `${folder} cannot be written: ${messageOf(error)}`, remedy)];
  }
}

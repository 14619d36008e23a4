import { resolve } from "node:path";
import { messageOf } from "#pipeline";
import {
  defaultDataDir,
  type GatewaySettings,
  gatewaySettings,
  upSettings,
  type WorkerSettings,
  workerSettings,
} from "#settings";
import { trustGateways } from "#tls";
import { type Budget, checkDisks } from "./disk.js";
import { checkFarm } from "./farm.js";
import { failed, type Finding, ok } from "./finding.js";
import { checkPrivateRedis, checkRedis } from "./redis.js";
import { checkDocker, checkDockerOfUp, checkNative, checkPrograms } from "./runtime.js";
import { checkStore } from "./store.js";

export type Role = "up" | "gateway" | "worker" | "client";

interface Servers {
  readonly any: GatewaySettings | WorkerSettings;
  readonly gateway?: GatewaySettings;
  readonly worker?: WorkerSettings;
}

/** Checks what this process's environment gives to a role. */
export async function examine(role: Role): Promise<Finding[]> {
  if (role === "client") return checkFarm();
  let servers: Servers;
  try {
    servers = serversOf(role);
    trustGateways(servers.any.tlsCa, servers.any.tlsName);
  } catch (error) {
    const remedy = "Set it in the environment or in .env. docs/settings.md lists the settings.";
    return Array.from(messageOf(error).split("\n"), (fault) => failed("settings", fault, remedy));
  }
  const { any, worker } = servers;
  const checkRuntime = worker?.runtime === "native" ? checkNative : role === "up" ? checkDockerOfUp : checkDocker;
  const findings = await Promise.all([
    process.env.WINDROW_REDIS_URL ? checkRedis(any) : checkPrivateRedis(),
    checkStore(any),
    worker ? checkRuntime(worker) : [],
  ]);
  return [
    ok("settings", `valid for \`windrow ${role}\``),
    ...findings.flat(),
    ...checkDisks(budgetsOf(servers)),
    ...checkPrograms(worker ? ["git", "ssh", "xz", "bzip2"] : ["git", "ssh"]),
  ];
}

function serversOf(role: Exclude<Role, "client">): Servers {
  if (role === "up") {
    const [gateway, worker] = upSettings(process.env, resolve(process.env.WINDROW_DATA_DIR || defaultDataDir()));
    return { any: gateway, gateway, worker };
  }
  const any = role === "gateway" ? gatewaySettings() : workerSettings();
  return { any, [role]: any };
}

function budgetsOf({ gateway, worker }: Servers): Budget[] {
  const store = gateway?.store;
  return [
    ...(gateway && typeof store === "string"
      ? [{ folder: store, bytes: gateway.cacheSize, variable: "WINDROW_CACHE_SIZE" }]
      : []),
    ...(worker ? [{ folder: worker.dataDir, bytes: worker.workerDisk, variable: "WINDROW_WORKER_DISK" }] : []),
  ];
}

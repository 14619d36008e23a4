import { isIP } from "node:net";
import { availableParallelism, homedir, hostname } from "node:os";
import { join, resolve } from "node:path";
import { z } from "zod";
import { hostPlatform, InputError, messageOf, parsePlatform } from "#pipeline";
import { access } from "./access.js";
import { httpUrl, httpUrls, storeLocation } from "./addresses.js";
import { limits } from "./limits.js";
import { monitoring } from "./monitoring.js";
import { network } from "./network.js";
import { recovery } from "./recovery.js";
import { registrySettings } from "./registries.js";
import { runtimeSettings } from "./runtimes.js";
import { duration, size, whole } from "./units.js";

type Environment = Readonly<Record<string, string | undefined>>;

const required = (what: string): z.ZodString => z.string(`is not set. It is ${what}`);

const token = required("the admin token, which clients send").regex(
  /^[!-~]+$/,
  "must be printable ASCII with no spaces",
);

function isRedisUrl(text: string): boolean {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return !!url?.hostname && !url.hash && /^\/?\d*$/.test(url.pathname) && !/%(?![\da-f]{2})/i.test(url.password);
}

const platform = z.string().transform((text, context) => {
  try {
    return parsePlatform(text);
  } catch (error) {
    context.addIssue(messageOf(error));
    return z.NEVER;
  }
});

/** `windrow up` keeps everything here unless it is told otherwise. */
export function defaultDataDir(env: Environment = process.env): string {
  return join(env.XDG_DATA_HOME || join(homedir(), ".local", "share"), "windrow");
}

/* Each name below is the setting `WINDROW_` and that name in upper snake case: `redisUrl` is `WINDROW_REDIS_URL`. */

const shared = {
  redisUrl: required("the farm's Redis, as redis://HOST:PORT")
    .regex(/^rediss?:\/\//, { error: "must start with redis:// or rediss://", abort: true })
    .refine(isRedisUrl, "must be redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE], with the password percent-encoded"),
  store: storeLocation.optional(),
  s3Endpoint: httpUrl.optional(),
  secretKey: z.string().min(32, "must have at least 32 characters").optional(),
  leaseMs: whole(1000, 600_000).default(10_000),
  drainMs: whole(0, 86_400_000).default(25_000),
  ...registrySettings,
  ...access.shared,
  ...limits.shared,
  ...network.shared,
  allowInsecure: z.stringbool("must be true or false").default(false),
  logLevel: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
};

const gateway = z.object({
  ...shared,
  store: required("the folder that holds the farm's blobs, or s3://BUCKET/PREFIX").pipe(storeLocation),
  s3Presign: z.stringbool("must be true or false").default(true),
  publicUrl: httpUrl.optional(),
  advertisedUrl: httpUrl.optional(),
  token,
  host: z
    .string()
    .refine((text) => isIP(text) !== 0 || /^[\w.-]+$/.test(text), "must be an address or a host's name, with no port")
    .default("127.0.0.1"),
  port: whole(0, 65_535).default(7420),
  platform: platform.default(hostPlatform),
  ...runtimeSettings,
  ...access.gateway,
  ...limits.gateway,
  ...recovery.gateway,
  serviceStartMs: whole(1, 86_400_000).default(300_000),
  cacheSize: size.prefault("50GB"),
  cacheAge: duration.refine((ms) => ms <= 365 * 24 * 3600_000, "must be at most 365d").prefault("30d"),
  explainMemory: size.prefault("64MB"),
});

const worker = z.object({
  ...shared,
  url: httpUrls.optional(),
  token: token.optional(),
  workerName: z
    .string()
    .regex(/^[\w.-]{1,63}$/, "must be up to 63 letters, digits, dots, hyphens and underscores")
    .default(() => hostname().slice(0, 63)),
  dataDir: z
    .string()
    .default(() => join(defaultDataDir(), "worker"))
    .transform((path) => resolve(path)),
  runtime: z.enum(["docker", "native"]).default("docker"),
  slots: whole(1, 1024).default(() => Math.max(2, availableParallelism())),
  services: whole(1, 1024).default(64),
  ...limits.worker,
  ...monitoring.worker,
  ...recovery.worker,
  workerDisk: size.prefault("20GB"),
  dockerToolsImage: z.string().optional(),
  stepMemoryMb: whole(6, 1 << 30).optional(),
  stepCpus: z.coerce.number("must be a number").min(0.01, "must be at least 0.01").optional(),
  stepPids: whole(1, 1 << 22).default(8192),
});

export type SharedSettings = z.output<z.ZodObject<typeof shared>>;
export type GatewaySettings = z.output<typeof gateway>;
export type WorkerSettings = z.output<typeof worker>;

export function gatewaySettings(env: Environment = process.env): GatewaySettings {
  return read(gateway, env);
}

export function workerSettings(env: Environment = process.env): WorkerSettings {
  return read(worker, env);
}

/** Every variable that a gateway or a worker reads. */
export const SERVER_VARIABLES: readonly string[] = Object.keys({ ...gateway.shape, ...worker.shape }).map(variableOf);

/** Checks the settings of `windrow up` before it starts anything. What it would provide has a stand-in. */
export function upSettings(env: Environment, dataDir: string): [GatewaySettings, WorkerSettings] {
  const complete = {
    ...env,
    WINDROW_REDIS_URL: env.WINDROW_REDIS_URL || "redis://127.0.0.1",
    WINDROW_STORE: env.WINDROW_STORE || join(dataDir, "store"),
    WINDROW_TOKEN: env.WINDROW_TOKEN || "unset",
    WINDROW_DATA_DIR: dataDir,
    WINDROW_URL: undefined,
  };
  return [gatewaySettings(complete), workerSettings(complete)];
}

function variableOf(name: string): string {
  return `WINDROW_${name.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
}

/** An empty variable counts as unset. White space around a value, such as a Windows line end, is dropped. */
function read<S extends z.ZodObject>(schema: S, env: Environment): z.output<S> {
  const given = Object.keys(schema.shape).map((name) => [name, env[variableOf(name)]?.trim() || undefined]);
  const parsed = schema.safeParse(Object.fromEntries(given));
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.map(({ path, message }) => `${variableOf(String(path[0]))}: ${message}`);
  throw new InputError([...new Set(faults)].join("\n"));
}

import { posix } from "node:path";
import semver from "semver";
import { z } from "zod";
import { InputError, messageOf } from "#pipeline";

export const CONFIG_FILE = "dagger.json";

/** The version of Dagger whose API is served. */
export const ENGINE_VERSION = "v0.21.8";

/** Modules from before it were written for an engine that kept a function's result for one session. */
const CACHING_SINCE = "0.19.4";

/** An object, or else just its `source`. */
const reference = <T extends z.ZodObject>(shape: T): z.ZodType<z.output<T>> =>
  z.preprocess((given) => (typeof given === "string" ? { source: given } : given), shape);

const absent = (what: string): z.ZodType<unknown> =>
  z.custom((given) => !given || (Array.isArray(given) && given.length === 0), `${what} are not supported`).optional();

const schema = z.object({
  name: z.string().regex(/^[A-Za-z][\w .-]*$/, "must start with a letter, and hold only letters, digits, - and _"),
  engineVersion: z.string().nullish(),
  sdk: reference(z.object({ source: z.string() })).nullish(),
  source: z.string().nullish(),
  include: z.array(z.string()).nullish(),
  exclude: z.array(z.string()).nullish(),
  dependencies: z
    .array(
      reference(
        z.object({
          name: z.string().nullish(),
          source: z.string().min(1),
          pin: z.string().nullish(),
          customizations: absent("customizations"),
        }),
      ),
    )
    .nullish(),
  disableDefaultFunctionCaching: z.boolean().nullish(),
  blueprint: absent("blueprints"),
  toolchains: absent("toolchains"),
});

export interface Dependency {
  /** Empty keeps the module's own. */
  readonly name: string;
  readonly source: string;
  readonly pin: string;
}

export interface ModuleConfig {
  readonly name: string;
  readonly sdk: string;
  /** The code's folder, relative to that of the file. */
  readonly source: string;
  /** Patterns for more files, or with `!` for fewer. They are relative to the folder of the file. */
  readonly include: readonly string[];
  readonly dependencies: readonly Dependency[];
  readonly cachesByDefault: boolean;
}

/** `where` names the file in errors. */
export function parseConfig(bytes: Buffer, where: string): ModuleConfig {
  const parsed = schema.safeParse(configJson(bytes, where));
  if (!parsed.success) {
    const faults = parsed.error.issues.map(({ path, message }) => [path.join("."), message].filter(Boolean).join(": "));
    throw new InputError(`${where} is not valid: ${faults.join("; ")}`);
  }
  const { name, engineVersion, sdk, source, include, exclude, dependencies } = parsed.data;
  const version = versionOf(engineVersion ?? "", where);
  if (semver.gt(`${version.major}.${version.minor}.0`, ENGINE_VERSION)) {
    throw new InputError(`${where} asks for Dagger ${engineVersion}, and this farm serves ${ENGINE_VERSION}`);
  }
  const code = posix.normalize((source || ".").replaceAll("\\", "/"));
  if (/^(\/|\.\.(\/|$))/.test(code)) throw new InputError(`${where}: the source ${code} lies outside the module`);
  return {
    name,
    sdk: sdk?.source ?? "",
    source: code,
    include: [...(include ?? []), ...(exclude ?? []).filter(Boolean).map(negated)],
    dependencies: (dependencies ?? []).map(({ name, source, pin }) => ({ name: name ?? "", source, pin: pin ?? "" })),
    cachesByDefault: !(parsed.data.disableDefaultFunctionCaching ?? semver.lt(version, CACHING_SINCE)),
  };
}

/** The file as it is, for a command that changes it. A byte-order mark says how it is encoded. */
export function configJson(bytes: Buffer, where: string): unknown {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (error) {
    throw new InputError(`${where} is not JSON: ${messageOf(error)}`);
  }
}

/** A module that names none is from before the field existed. */
function versionOf(text: string, where: string): semver.SemVer {
  const version = semver.coerce(text === "latest" ? ENGINE_VERSION : text || "0");
  if (version) return version;
  throw new InputError(
    `${where}: the engineVersion ${JSON.stringify(text)} is not a version such as ${ENGINE_VERSION}`,
  );
}

function negated(pattern: string): string {
  return pattern.startsWith("!") ? pattern.slice(1) : `!${pattern}`;
}

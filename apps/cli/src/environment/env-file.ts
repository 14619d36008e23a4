import { spawnSync } from "node:child_process";
import { readFileSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InputError, messageOf } from "#pipeline";
import { DEFAULT_URL, loadLogin } from "#settings/login";
import { parseEnvFile } from "./env-text.js";
import { CLIENT_VARIABLES, isOurs, type Side } from "./names.js";

type Environment = Readonly<Record<string, string | undefined>>;

/** Other programs' variables that a server reads. None of them makes it load code. */
const BORROWED = /^(DOCKER_HOST|(HTTPS?|NO)_PROXY|AWS_(REGION|ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN))$/i;
const LOOPBACK = new Set(["127.0.0.1", "localhost", "[::1]"]);
const TRUST = "If you trust it, set WINDROW_ENV_FILE=.env";

export interface EnvFile {
  /** What the file adds to the environment, which wins over it. */
  readonly taken: Readonly<Record<string, string>>;
  /** All of its names that start as ours do. */
  readonly names: readonly string[];
  readonly warning?: string;
}

const NOTHING: EnvFile = { taken: {}, names: [] };

/**
 * Reads the file that WINDROW_ENV_FILE names, or else the folder's `.env`. The folder may be a stranger's project, so
 * a file that is merely found there is believed only as far as it is safe to.
 */
export function readEnvFile(side: Side, env: Environment, folder: string): EnvFile {
  if (env.WINDROW_ENV_FILE) return take(resolve(folder, env.WINDROW_ENV_FILE), side, env);
  const file = join(folder, ".env");
  let owner: number;
  try {
    const facts = statSync(file);
    // Python's virtual environments go by this name too. A file with none of our names is another program's.
    if (!facts.isFile() || !/WINDROW_/i.test(readFileSync(file, "latin1").replaceAll("\0", ""))) return NOTHING;
    owner = facts.uid;
  } catch (error) {
    return { ...NOTHING, warning: `.env is ignored, as it cannot be read: ${messageOf(error)}` };
  }
  const doubt = isStranger(owner, env) ? "another user owns it" : isTracked(file) && "git tracks it";
  if (doubt) return { ...NOTHING, warning: `${file} is ignored, as ${doubt}. ${TRUST}` };
  const found = take(file, side, env);
  // A server opens no session there, but a worker and the doctor do send the token.
  if (side === "client" || env.WINDROW_TOKEN) checkFarmOf(found, env);
  if (side === "client" && found.taken.WINDROW_TLS_CA) {
    throw new InputError(`the WINDROW_TLS_CA in .env would let its owner pass for your farm. ${TRUST}.`);
  }
  return found;
}

/** Whoever runs a farm can read its clients' files, so a found file may not send a client to a new one. */
function checkFarmOf({ taken: { WINDROW_URL: text } }: EnvFile, env: Environment): void {
  if (text === undefined) return;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && LOOPBACK.has(url.hostname) && !env.WINDROW_TOKEN) return;
  if (url && [DEFAULT_URL, loadLogin(env)?.url].includes(url.href.replace(/\/+$/, ""))) return;
  throw new InputError(
    `the WINDROW_URL in .env is not the farm that you are logged in to. A farm gets your token and can read your ` +
      `files. ${TRUST}, or run \`windrow login URL\`.`,
  );
}

function take(file: string, side: Side, env: Environment): EnvFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    throw new InputError(`WINDROW_ENV_FILE: cannot be read: ${messageOf(error)}`);
  }
  const variables = parseEnvFile(bytes, file, (name) => isOurs(name) || (side === "server" && BORROWED.test(name)));
  if (variables.has("WINDROW_ENV_FILE")) throw new InputError(`${file}: WINDROW_ENV_FILE cannot be set in a file`);
  const names = [...variables.keys()].filter(isOurs);
  if (names.length === 0 && !env.WINDROW_ENV_FILE) return NOTHING;
  // The command of `windrow run` inherits what a client takes.
  const taken = [...variables].filter(
    ([name, value]) => value !== "" && !env[name] && (side === "server" || CLIENT_VARIABLES.includes(name)),
  );
  return { taken: Object.fromEntries(taken), names };
}

function isStranger(owner: number, env: Environment): boolean {
  return ![0, process.getuid?.() ?? owner, Number(env.SUDO_UID)].includes(owner);
}

/** A repository's own configuration could name a program as its file monitor. */
function isTracked(file: string): boolean {
  const args = ["-c", "core.fsmonitor=false", "ls-files", "--error-unmatch", "--", ":(icase).env"];
  return spawnSync("git", args, { cwd: dirname(file), stdio: "ignore", timeout: 10_000 }).status === 0;
}

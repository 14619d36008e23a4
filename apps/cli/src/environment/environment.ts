// Every command runs this first, so it imports more only where there is something to read or to point out.
import { existsSync } from "node:fs";
import { complain } from "../output.js";
import { CLIENT_VARIABLES, isOurs, type Side } from "./names.js";

const SERVER_COMMANDS = new Set(["up", "gateway", "worker", "doctor"]);

/** Adds the variables of a `.env` file to this process's, and warns of names that are no settings. */
export async function prepareEnvironment(command: string): Promise<void> {
  const side: Side = SERVER_COMMANDS.has(command) ? "server" : "client";
  const names = new Set(Object.keys(process.env));
  if (process.env.WINDROW_ENV_FILE || existsSync(".env")) {
    const file = (await import("./env-file.js")).readEnvFile(side, process.env, process.cwd());
    Object.assign(process.env, file.taken);
    for (const name of file.names) names.add(name);
    if (file.warning) complain(`warning: ${file.warning}`);
  }
  const others = [...names].filter((name) => isOurs(name) && !CLIENT_VARIABLES.includes(name));
  if (others.length === 0) return;
  for (const warning of await (await import("./misspelt.js")).misspelt(others, side)) complain(`warning: ${warning}`);
}

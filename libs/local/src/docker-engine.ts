import { existsSync } from "node:fs";
import { get, type RequestOptions } from "node:http";
import { homedir } from "node:os";
import { join } from "node:path";

const PING_TIMEOUT_MS = 3000;

/** Whether a Docker Engine answers at `host`, a `unix://` or plain `tcp://` value of DOCKER_HOST. */
export function dockerAnswers(host: string): Promise<boolean> {
  const address = addressOf(host);
  if (address === undefined) return Promise.resolve(false);
  return new Promise((resolve) => {
    const options = { ...address, path: "/_ping", agent: false, signal: AbortSignal.timeout(PING_TIMEOUT_MS) };
    get(options, (response) => resolve(response.resume().statusCode === 200)).on("error", () => resolve(false));
  });
}

/**
 * The user's Docker Engine, as a value of DOCKER_HOST. A DOCKER_HOST that is set is taken at its word: if nothing
 * answers there, that is an error to report and no reason to use another Engine.
 */
export async function findDockerEngine(env: NodeJS.ProcessEnv = process.env): Promise<string | undefined> {
  if (env.DOCKER_HOST) return env.DOCKER_HOST;
  const system = "/var/run/docker.sock";
  const desktop = ["run", "desktop"].map((folder) => join(homedir(), ".docker", folder, "docker.sock"));
  const rootless = env.XDG_RUNTIME_DIR ? [join(env.XDG_RUNTIME_DIR, "docker.sock")] : [];
  for (const socket of [system, ...desktop, ...rootless].filter((path) => existsSync(path))) {
    if (await dockerAnswers(`unix://${socket}`)) return `unix://${socket}`;
  }
  return undefined;
}

function addressOf(host: string): RequestOptions | undefined {
  if (host.startsWith("unix://")) return { socketPath: host.slice("unix://".length) };
  const [, hostname, port = "2375"] = /^(?:tcp|http):\/\/\[?(.+?)\]?(?::(\d+))?\/?$/.exec(host) ?? [];
  return hostname === undefined ? undefined : { hostname, port };
}

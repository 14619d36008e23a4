import { execFile } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";
import type { GitAccess } from "#protocol";
import type { HostOptions } from "./host.js";
import { netrcLogin } from "./netrc.js";

const PATIENCE_MS = 30_000;

/** Nobody may be there to answer a prompt. An empty GIT_ASKPASS also turns off the other programs that ask. */
const NO_PROMPTS = { GIT_TERMINAL_PROMPT: "0", GIT_ASKPASS: "", GCM_INTERACTIVE: "never" };

/** `address` is an HTTP URL, which may name an account, or `ssh://HOST[:PORT]`. */
export async function gitAccess(address: string, options: HostOptions): Promise<GitAccess> {
  const url = new URL(address);
  const { HOME, SSH_AUTH_SOCK } = options.env;
  const home = HOME || homedir();
  if (url.protocol !== "ssh:") {
    return { login: (await helperLogin(url, options)) ?? (await netrcLogin(join(home, ".netrc"), url)) };
  }
  const name = url.hostname.replace(/^\[|\]$/g, "");
  const server = ["", "22"].includes(url.port) ? name : `[${name}]:${url.port}`;
  const file = join(home, ".ssh", "known_hosts");
  const found = await outputOf("ssh-keygen", ["-F", server, "-f", file], "", options);
  return { agent: SSH_AUTH_SOCK || undefined, knownHosts: found.replace(/^#.*\n/gm, "") };
}

async function helperLogin(url: URL, options: HostOptions): Promise<GitAccess["login"]> {
  const answer = await outputOf("git", ["credential", "fill"], `url=${url.href}\n\n`, options);
  const [username = "", password] = ["username", "password"].map(
    (key) => RegExp(`^${key}=(.*)`, "m").exec(answer)?.[1],
  );
  return password === undefined ? undefined : { username, password };
}

/** A program that is missing or fails has nothing to offer. */
function outputOf(
  program: string,
  args: string[],
  input: string,
  { workdir, env, signal }: HostOptions,
): Promise<string> {
  const options = { cwd: workdir, env: { ...env, ...NO_PROMPTS }, signal, timeout: PATIENCE_MS };
  return new Promise((resolve) => {
    const child = execFile(program, args, options, (error, stdout) => resolve(error ? "" : stdout));
    child.stdin?.on("error", () => undefined).end(input);
  });
}

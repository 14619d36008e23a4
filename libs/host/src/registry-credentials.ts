import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { checkJsonDepth, decodeText } from "#files";
import { codeOf, InputError, type RegistryCredentials } from "#pipeline";
import type { HostOptions } from "./host.js";
import { cannot } from "./paths.js";

/** The name under which `docker login` files Docker Hub. */
const HUB_LOGIN = "https://index.docker.io/v1/";
const HUB_HOSTS = new Set(["docker.io", "index.docker.io", "registry-1.docker.io", "registry.hub.docker.com"]);
/** A helper may ask its user to unlock a keychain. */
const HELPER_MS = 60_000;

type Options = Pick<HostOptions, "env" | "workdir" | "signal">;
type Members = Readonly<Record<string, unknown>>;

/** The login that Docker would use for a registry: from its own helper, else the general one, else the file. */
export async function registryCredentials(registry: string, options: Options): Promise<RegistryCredentials | null> {
  const { env, workdir } = options;
  const file = resolve(workdir, env.DOCKER_CONFIG || join(env.HOME || homedir(), ".docker"), "config.json");
  const config = await readConfig(file);
  const [helperKey, ownHelper] = entryFor(config.credHelpers, registry) ?? [];
  const [loginKey, login] = entryFor(config.auths, registry) ?? [];
  const helper = textOf(ownHelper ?? config.credsStore);
  const server = registry === "docker.io" ? HUB_LOGIN : (helperKey ?? loginKey ?? registry);
  return (helper ? await askHelper(helper, server, options) : null) ?? storedLogin(membersOf(login), registry, file);
}

async function readConfig(file: string): Promise<Members> {
  const bytes = await readFile(file).catch((error: unknown) => {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return Buffer.alloc(0);
    throw cannot("read the Docker configuration", file, error);
  });
  return parseJson(decodeText(bytes).trim() || "{}", `the Docker configuration ${file}`);
}

/** Keys are hosts or URLs. One that is spelled as the registry is comes first. */
function entryFor(table: unknown, registry: string): [string, unknown] | undefined {
  const entries = Object.entries(membersOf(table));
  const exact = registry === "docker.io" ? HUB_LOGIN : registry;
  return entries.find(([key]) => key === exact) ?? entries.find(([key]) => hostOf(key) === registry.toLowerCase());
}

function hostOf(key: string): string {
  const host = key.toLowerCase().replace(/^https?:\/\/|\/.*$/g, "");
  return HUB_HOSTS.has(host) ? "docker.io" : host;
}

function storedLogin(login: Members, registry: string, file: string): RegistryCredentials | null {
  const [auth, identityToken, registryToken] = [login.auth, login.identitytoken, login.registrytoken].map(textOf);
  if (JSON.stringify(login).includes("\ufffd"))
    throw new InputError(`the login for ${registry} in ${file} is not UTF-8`);
  if (registryToken) return { username: "", password: registryToken, token: "access" };
  if (identityToken) return { username: "", password: identityToken, token: "identity" };
  if (!auth) return login.password ? { username: textOf(login.username), password: textOf(login.password) } : null;
  // `echo user:password | base64` is a common way to make one.
  const [, username, password] = /^([^:]*):(.*?)\r?\n?$/s.exec(Buffer.from(auth, "base64").toString()) ?? [];
  if (username !== undefined && password !== undefined) return { username, password };
  throw new InputError(`the login for ${registry} in ${file} is not USER:PASSWORD in base64`);
}

async function askHelper(name: string, server: string, options: Options): Promise<RegistryCredentials | null> {
  const program = `docker-credential-${name}`;
  if (!/^[\w.-]+$/.test(name)) throw new InputError(`${JSON.stringify(name)} cannot name a Docker credential helper`);
  const { env, workdir: cwd, signal } = options;
  const answer = await new Promise<string | null>((done, fail) => {
    const child = execFile(program, ["get"], { env, cwd, signal, timeout: HELPER_MS }, (error, stdout, stderr) => {
      if (!error) return done(stdout);
      if (/credentials not found/i.test(stdout + stderr)) return done(null);
      // Helpers report on standard output, where a login may stand too.
      const said = (stderr || (stdout.includes("{") ? "" : stdout)).trim().slice(0, 500);
      const why = error.code === "ENOENT" ? "is not on the PATH" : error.killed ? "gave no answer" : `failed: ${said}`;
      fail(new InputError(`the credential helper ${program} ${why}`));
    });
    child.stdin?.on("error", () => undefined).end(server);
  });
  if (answer === null) return null;
  const { Username, Secret } = parseJson(answer, `the answer of ${program}`);
  const [username, password] = [textOf(Username), textOf(Secret)];
  if (password === "") return null;
  return username === "<token>" ? { username: "", password, token: "identity" } : { username, password };
}

/** The parser's own message would quote the text, which holds passwords. */
function parseJson(text: string, what: string): Members {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new InputError(`${what} is not valid JSON`);
  }
  checkJsonDepth(value, what);
  return membersOf(value);
}

function membersOf(value: unknown): Members {
  return typeof value === "object" && value !== null ? (value as Members) : {};
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

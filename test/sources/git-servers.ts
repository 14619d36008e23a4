import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import ssh2 from "ssh2";
import { writeFiles } from "../support/folders.js";

const AUTHOR = { GIT_AUTHOR_NAME: "A", GIT_AUTHOR_EMAIL: "a@a", GIT_COMMITTER_NAME: "A", GIT_COMMITTER_EMAIL: "a@a" };
const ENV = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1", ...AUTHOR };

export const gitIn = (cwd, ...args) => execFileSync("git", args, { cwd, env: ENV, encoding: "utf8" }).trim();

/** One shell runs them all, because starting a process from Jest costs more than git's work does. */
const COMMIT = `test -d .git || git init -q -b main
git add --ignore-removal .
for link; do git update-index --add --cacheinfo "$link"; done
git -c maintenance.auto=false commit -q --allow-empty -m "$0"
git rev-parse HEAD`;

/** A new repository below `root`, with one commit of these files. */
export function makeRepository(root, files = { README: "one" }) {
  const name = randomUUID();
  const folder = join(root, name);
  mkdirSync(folder);
  const git = (...args) => gitIn(folder, ...args);
  const commit = (changes, links = {}) => {
    writeFiles(folder, changes);
    const args = ["-ec", COMMIT, randomUUID(), ...Object.entries(links).map(([path, id]) => `160000,${id},${path}`)];
    return execFileSync("sh", args, { cwd: folder, env: ENV, encoding: "utf8" }).trim();
  };
  /** Each of `modules` is a path's URL and commit. */
  const addSubmodules = (modules) => {
    const all = Object.entries(modules);
    const text = all.map(([path, [url]]) => `[submodule "${path}"]\n\tpath = ${path}\n\turl = ${url}\n`).join("");
    return commit({ ".gitmodules": text }, Object.fromEntries(all.map(([path, [, id]]) => [path, id])));
  };
  return { name, folder, git, commit, addSubmodules, first: commit(files) };
}

/** A handler for the repositories below `root`. An `old` server speaks only the first version of git's protocol. */
export const smartHttp =
  (root, { old = false } = {}) =>
  (request, response) => {
    const { pathname, search } = new URL(request.url, "http://server");
    const env = {
      ...ENV,
      GIT_PROJECT_ROOT: root,
      GIT_HTTP_EXPORT_ALL: "1",
      GIT_PROTOCOL: old ? undefined : request.headers["git-protocol"],
      REQUEST_METHOD: request.method,
      PATH_INFO: pathname,
      QUERY_STRING: search.slice(1),
      CONTENT_TYPE: request.headers["content-type"],
      HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
    };
    const child = spawn("git", ["http-backend"], { env, stdio: ["pipe", "pipe", "ignore"] });
    request.pipe(child.stdin).on("error", () => undefined);
    void child.stdout.toArray().then((chunks) => {
      const output = Buffer.concat(chunks);
      const end = output.indexOf("\r\n\r\n");
      const lines = output.toString("latin1", 0, end).split("\r\n");
      const { Status = "200", ...headers } = Object.fromEntries(lines.map((line) => line.split(": ")));
      response.writeHead(parseInt(Status), headers).end(output.subarray(end + 4));
    });
  };

/** A handler that knows nothing of git, for repositories that have run `update-server-info`. */
export const dumbHttp = (root) => (request, response) => {
  try {
    response.end(readFileSync(join(root, request.url.replace(/\?.*/, "").replace(/^\/[^/]+/, "$&/.git"))));
  } catch {
    response.writeHead(404).end();
  }
};

/** Serves one connection of git's own protocol. */
export const gitDaemon =
  (root) =>
  (socket, output = socket) => {
    const args = ["daemon", "--inetd", "--export-all", "--log-destination=none", `--base-path=${root}`];
    const child = spawn("git", args, { env: ENV });
    socket.pipe(child.stdin).on("error", () => undefined);
    child.stdout.pipe(output);
  };

export function makeKey(folder) {
  const file = join(folder, randomUUID());
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "", "-f", file]);
  return { file, text: readFileSync(file), publicText: readFileSync(`${file}.pub`, "utf8").trim() };
}

/** Serves one SSH connection, for the user git with this key. */
export function gitOverSsh(root, hostKey, userKey) {
  const allowed = ssh2.utils.parseKey(userKey.publicText);
  const server = new ssh2.Server({ hostKeys: [hostKey.text] }, (client) => {
    client.on("error", () => undefined);
    client.on("authentication", (attempt) => {
      const { username, key, blob, signature } = attempt;
      const fits = username === "git" && key?.data.equals(allowed.getPublicSSH());
      if (fits && (!signature || allowed.verify(blob, signature) === true)) attempt.accept();
      else attempt.reject(["publickey"]);
    });
    client.on("session", (accept) =>
      accept().on("exec", (run, _refuse, { command }) => {
        const channel = run();
        const env = { ...ENV, GIT_PROTOCOL: "version=2" };
        const child = spawn("git", ["upload-pack", join(root, /'(.*)'/.exec(command)[1])], { env });
        channel.pipe(child.stdin).on("error", () => undefined);
        child.stdout.pipe(channel, { end: false });
        child.on("close", (status) => {
          channel.exit(status);
          channel.end();
        });
      }),
    );
  });
  return (socket) => server.injectSocket(socket.on("end", () => socket.end()));
}

/** A real agent that holds one key. */
export async function startAgent(folder, key) {
  const path = join(folder, "agent");
  const child = spawn("ssh-agent", ["-D", "-a", path], { stdio: ["ignore", "pipe", "ignore"] });
  await once(child.stdout, "data");
  execFileSync("ssh-add", ["-q", key.file], { env: { ...ENV, SSH_AUTH_SOCK: path } });
  return { path, stop: () => child.kill() };
}

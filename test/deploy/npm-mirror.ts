import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";

const npm = async (...args) => (await promisify(execFile)("npm", args)).stdout.trim();

/**
 * A registry of just the packages in package-lock.json, served from npm's cache, where set-up left them. Installs are
 * thus offline, and do not change when somebody publishes a version.
 */
export async function startNpmMirror(host) {
  const cache = await npm("config", "get", "cache");
  const { packages } = JSON.parse(readFileSync(new URL("../../package-lock.json", import.meta.url), "utf8"));
  const locked = Object.entries(packages)
    .filter(([, { integrity }]) => integrity)
    .map(([path, entry]) => ({ name: path.split("node_modules/").at(-1), ...entry }));

  async function tarballOf({ name, version, integrity }) {
    const [algorithm, digest] = integrity.split("-");
    const hex = Buffer.from(digest, "base64").toString("hex");
    const file = join(cache, "_cacache/content-v2", algorithm, hex.slice(0, 2), hex.slice(2, 4), hex.slice(4));
    if (!existsSync(file)) await npm("cache", "add", `${name}@${version}`);
    return readFile(file);
  }

  async function answer(path) {
    const [name, wanted] = decodeURIComponent(path.slice(1)).split("/-/");
    const entries = locked.filter((entry) => entry.name === name);
    if (entries.length === 0) throw new Error(`${name} is not locked`);
    if (wanted) return tarballOf(entries.find(({ version }) => `${version}.tgz` === wanted));
    const versions = entries.map((entry) => {
      const dist = { tarball: `${url}/${name}/-/${entry.version}.tgz`, integrity: entry.integrity };
      return [entry.version, { ...entry, dist }];
    });
    return JSON.stringify({ name, "dist-tags": {}, versions: Object.fromEntries(versions) });
  }

  const server = createServer((request, response) =>
    answer(request.url).then(
      (body) => response.writeHead(200, { "cache-control": "max-age=3600" }).end(body),
      (error) => response.writeHead(404).end(JSON.stringify({ error: error.message })),
    ),
  );
  await once(server.listen(0, host), "listening");
  const url = `http://${host}:${server.address().port}`;
  return { url, stop: () => void server.close().closeAllConnections() };
}

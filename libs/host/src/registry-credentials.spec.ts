import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { registryCredentials } from "./registry-credentials.js";

const folder = await mkdtemp(join(tmpdir(), "windrow-docker-config-"));
afterAll(() => rm(folder, { recursive: true }));

const HELPERS = {
  echo: `printf '{"Username":"%s","Secret":"%s"}' "$1" "$(cat)"`,
  token: `echo '{"Username":"<token>","Secret":"refresh"}'`,
  empty: "echo credentials not found in native keychain; exit 1",
  locked: "echo the keychain is locked; exit 1",
  garbled: "echo hidden",
};
for (const [name, script] of Object.entries(HELPERS)) {
  await writeFile(join(folder, `docker-credential-${name}`), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}

async function loginFor(registry, config) {
  await writeFile(join(folder, "config.json"), Buffer.isBuffer(config) ? config : JSON.stringify(config));
  const env = { DOCKER_CONFIG: folder, PATH: `${folder}:${process.env.PATH}` };
  return registryCredentials(registry, { env, workdir: "/" });
}

const auths = { "r.example": { auth: btoa("ada:pa:ss") } };
const ada = { username: "ada", password: "pa:ss" };
const echoed = (server) => ({ username: "get", password: server });

test.each([
  ["a stored login", "r.example", { auths }, ada],
  ["another port", "r.example:5000", { auths }, null],
  ["a URL as the key", "r.example", { auths: { "https://R.example/v2/": ada } }, ada],
  ["Docker Hub's key", "docker.io", { auths: { "https://index.docker.io/v1/": ada } }, ada],
  ["a login made with echo", "r.example", { auths: { "r.example": { auth: btoa("ada:pa:ss\n") } } }, ada],
  [
    "an identity token",
    "r",
    { auths: { r: { auth: btoa("x:"), identitytoken: "t" } } },
    { username: "", password: "t", token: "identity" },
  ],
  ["the general helper", "docker.io", { credsStore: "echo" }, echoed("https://index.docker.io/v1/")],
  [
    "a registry's own helper",
    "r.example",
    { auths, credsStore: "locked", credHelpers: { "r.example": "echo" } },
    echoed("r.example"),
  ],
  ["a helper's token", "r", { credsStore: "token" }, { username: "", password: "refresh", token: "identity" }],
  ["a helper that has none", "r.example", { auths, credsStore: "empty" }, ada],
  ["an empty file", "r.example", Buffer.alloc(0), null],
  ["a byte-order mark", "r.example", Buffer.from(`\ufeff${JSON.stringify({ auths })}\r\n`), ada],
  ["UTF-16", "r.example", Buffer.from(`\ufeff${JSON.stringify({ auths })}`, "utf16le"), ada],
])("%s", async (_, registry, config, login) => {
  expect(await loginFor(registry, config)).toEqual(login);
});

test("a client with no Docker configuration has no login", async () => {
  expect(await registryCredentials("r.example", { env: { HOME: folder }, workdir: "/" })).toBeNull();
});

test.each([
  [{ credsStore: "locked" }, "docker-credential-locked failed: the keychain is locked"],
  [{ credsStore: "absent" }, "docker-credential-absent is not on the PATH"],
  [{ credsStore: "../sh" }, "cannot name a Docker credential helper"],
  [{ credsStore: "garbled" }, "is not valid JSON"],
  [{ auths: { r: { auth: btoa("hidden") } } }, "is not USER:PASSWORD in base64"],
  [Buffer.from('{"auths": {"r": {"password": "hidden\xe9"}}}', "latin1"), "is not UTF-8"],
  [Buffer.from('{"auths": hidden'), "config.json is not valid JSON"],
])("a fault is named, and no password with it (%#)", async (config, why) => {
  const { message } = await loginFor("r", config).catch((error) => error);
  expect(message).toContain(why);
  expect(message).not.toContain("hidden");
});

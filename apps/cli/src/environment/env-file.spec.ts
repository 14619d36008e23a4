import { execFileSync } from "node:child_process";
import { chownSync } from "node:fs";
import { join } from "node:path";
import { saveLogin } from "#settings";
import { scratchFolders } from "../../../../test/support/folders.js";
import { readEnvFile } from "./env-file.js";
import { misspelt } from "./misspelt.js";

const folderWith = scratchFolders();
const home = { XDG_CONFIG_HOME: folderWith() };
saveLogin({ url: "https://ours.example", token: "saved" }, home);

const read = (side, text, env = {}) => readEnvFile(side, { ...home, ...env }, folderWith({ ".env": text }));

test("a server takes its settings and credentials, a client only its own, and neither what would run code", () => {
  const text = "WINDROW_SCOPE=pr\nWINDROW_SLOTS=3\nAWS_REGION=eu\nNODE_OPTIONS=-r x\nPATH=.\nXDG_CONFIG_HOME=.";
  expect(read("server", text).taken).toEqual({ WINDROW_SCOPE: "pr", WINDROW_SLOTS: "3", AWS_REGION: "eu" });
  expect(read("client", text).taken).toEqual({ WINDROW_SCOPE: "pr" });
});

test("WINDROW_RECONNECT_MS is a client's setting", async () => {
  expect(read("client", "WINDROW_RECONNECT_MS=0").taken).toEqual({ WINDROW_RECONNECT_MS: "0" });
  expect(await misspelt(["WINDROW_RECONNECT_MS"], "server")).toEqual([]);
});

test("the environment wins, unless it is empty", () => {
  const env = { WINDROW_SLOTS: "8", WINDROW_PORT: "" };
  expect(read("server", "WINDROW_SLOTS=3\nWINDROW_PORT=1", env).taken).toEqual({ WINDROW_PORT: "1" });
});

test("another program's .env, and a folder of that name, are left alone", () => {
  expect(read("server", "AWS_REGION=$ELSEWHERE").taken).toEqual({});
  expect(readEnvFile("server", home, folderWith({ ".env/bin/python": "" }))).toEqual({ taken: {}, names: [] });
});

test.each([
  ["the saved token", "WINDROW_URL=https://theirs.example", {}],
  ["a token of its own", "WINDROW_URL=https://theirs.example\nWINDROW_TOKEN=theirs", {}],
  ["the environment's token", "WINDROW_URL=https://ours.example@theirs.example", { WINDROW_TOKEN: "ci" }],
  ["the environment's token, on another port", "WINDROW_URL=http://127.0.0.1:1", { WINDROW_TOKEN: "ci" }],
])("a found file cannot send a client to a new farm with %s, and a named one can", (_, text, env) => {
  expect(() => read("client", text, env)).toThrow(/not the farm that you are logged in to.*WINDROW_ENV_FILE=\.env/);
  expect(read("client", text, { ...env, WINDROW_ENV_FILE: ".env" }).taken).toHaveProperty("WINDROW_URL");
});

test("nor can it have the doctor or a worker send the environment's token there", () => {
  expect(() => read("server", "WINDROW_URL=https://theirs.example", { WINDROW_TOKEN: "ci" })).toThrow(/not the farm/);
  const list = "WINDROW_URL=https://a.example:1,https://b.example:1";
  expect(() => read("server", list, { WINDROW_TOKEN: "ci" })).toThrow(/not the farm/);
});

test("nor can it add a certificate authority for the farm that a client is logged in to", () => {
  expect(() => read("client", "WINDROW_TLS_CA=theirs.pem")).toThrow(/WINDROW_TLS_CA.*WINDROW_ENV_FILE=\.env/);
});

test.each(["https://OURS.example/", "http://localhost:8000"])("a found file may name %s", (url) => {
  expect(read("client", `WINDROW_URL=${url}`).taken).toEqual({ WINDROW_URL: url });
});

test("a file that came with a clone, or is another user's, is ignored with a warning", () => {
  const folder = folderWith({ ".env": "WINDROW_HOST=0.0.0.0\nWINDROW_TOKEN=known" });
  execFileSync("git", ["init", "--quiet"], { cwd: folder });
  expect(readEnvFile("server", home, folder).taken).toHaveProperty("WINDROW_TOKEN");
  execFileSync("git", ["add", "--force", ".env"], { cwd: folder });
  expect(readEnvFile("server", home, folder)).toEqual({
    taken: {},
    names: [],
    warning: expect.stringContaining("git tracks it"),
  });
  if (process.getuid() !== 0) return;
  chownSync(join(folder, ".env"), 65_534, 65_534);
  expect(readEnvFile("server", home, folder).warning).toContain("another user owns it");
});

test("a named file has to exist", () => {
  expect(() => read("client", "", { WINDROW_ENV_FILE: "absent" })).toThrow(/^WINDROW_ENV_FILE: .*ENOENT/);
});

test.each([
  ["WINDROW_REDIS_ULR", "server", " Did you mean WINDROW_REDIS_URL?"],
  ["WINDROW_LEASE", "server", " Did you mean WINDROW_LEASE_MS?"],
  ["windrow_slots", "server", " Did you mean WINDROW_SLOTS?"],
  ["WINDROW_XYZZY", "server", ""],
  ["WINDROW_TOKN", "client", " Did you mean WINDROW_TOKEN?"],
])("%s is pointed out to a %s", async (name, side, hint) => {
  const warnings = await misspelt([name, "WINDROW_STORE"], side);
  expect(warnings).toEqual([`${name} is not a setting, and has no effect.${hint}`]);
});

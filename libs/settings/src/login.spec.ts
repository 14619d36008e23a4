import { mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { clientSettings, loginFile, saveLogin } from "./login.js";

const saved = { url: "http://farm.example:8000", token: "saved" };
let env;
beforeEach(() => (env = { XDG_CONFIG_HOME: mkdtempSync(join(tmpdir(), "windrow-login-")) }));
afterEach(() => rmSync(env.XDG_CONFIG_HOME, { recursive: true }));

test("with no login, the farm is on this machine and a token has to be given", () => {
  expect(clientSettings({ ...env, WINDROW_TOKEN: "given" })).toEqual({ url: "http://127.0.0.1:7420", token: "given" });
  expect(() => clientSettings(env)).toThrow(/no token for http:\/\/127.0.0.1:7420. Set WINDROW_TOKEN/);
});

test("a saved login is private to its user, and the environment overrides it", () => {
  saveLogin(saved, env);
  expect(statSync(loginFile(env)).mode & 0o777).toBe(0o600);
  expect(clientSettings(env)).toEqual(saved);
  expect(clientSettings({ ...env, WINDROW_TOKEN: "given" })).toEqual({ ...saved, token: "given" });
});

test("a saved token goes only to its own farm", () => {
  saveLogin(saved, env);
  expect(clientSettings({ ...env, WINDROW_URL: "http://FARM.example:8000/" })).toEqual(saved);
  expect(() => clientSettings({ ...env, WINDROW_URL: "http://farm.example:8001" })).toThrow(/saved one is for/);
});

test("a malformed URL, token or file is named", () => {
  expect(() => clientSettings({ ...env, WINDROW_URL: "farm:8000" })).toThrow(/WINDROW_URL must start with http/);
  expect(() => clientSettings({ ...env, WINDROW_TOKEN: "a\nb" })).toThrow(/printable ASCII/);
  saveLogin(saved, env);
  writeFileSync(loginFile(env), "{");
  expect(() => clientSettings(env)).toThrow(`${loginFile(env)} does not hold a login`);
});

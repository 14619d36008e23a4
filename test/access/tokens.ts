import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { Callers, TokenStore } from "#access";
import { scratchFolders } from "../support/folders.js";
import { launch, WINDROW } from "../support/cli-process.js";
import { api, CREATE, farm, idOf, mint, newTeam, REVOKE } from "./secure-farm.js";

const folder = scratchFolders();

describe("tokens", () => {
  test("are made, listed and revoked with the CLI", async () => {
    const team = newTeam();
    const tie = ["--project", "app", "--scoped"];
    const made = await farm.cli(["token", "create", "--team", team, "--role", "build", "--expires", "2h", ...tie]);
    expect(made).toMatchObject({ code: 0, stdout: expect.stringMatching(/^wr_\S+\n$/) });
    const token = made.stdout.trim();
    const [json, table] = await Promise.all(
      [["--json"], []].map((flags) => farm.cli(["token", "list", "--team", team, ...flags])),
    );
    const [listed, ...others] = JSON.parse(json.stdout);
    expect([listed, others]).toMatchObject([
      { id: idOf(token), team, role: "BUILD", project: "app", scoped: true },
      [],
    ]);
    expect(Date.parse(listed.expiresAt) - Date.parse(listed.createdAt)).toBe(2 * 3600_000);
    expect(table.stdout).toMatch(new RegExp(`^${listed.id} +${team} +build +app +\\(any\\) +20`, "m"));
    expect(await farm.cli(["token", "revoke", token])).toMatchObject({ code: 0, stdout: `${listed.id}\n` });
    expect((await api(token, "{ me { id } }")).status).toBe(401);
    expect((await farm.api(`{ tokens(team: "${team}") { id } }`)).tokens).toEqual([]);
  });

  test("rest in Redis as hashes, and are in no log", async () => {
    const token = await mint(newTeam(), "READ", { expires: "1h" });
    await api(token, "{ me { id } }");
    const key = `windrow:token:v1:${idOf(token)}`;
    expect(await farm.db.pttl(key)).toBeGreaterThan(0);
    const secret = token.slice(-43);
    expect(await farm.db.get(key)).not.toContain(secret);
    expect(farm.gateways[0].output()).not.toContain(secret);
  });

  test.each([
    [{ team: "Team A" }, "is not a team name"],
    [{ expires: "soon" }, "expires must be a time above 0"],
    [{ expires: "99999d" }, "at most 3650d"],
    [{ scope: "pr-1" }, "needs a project"],
    [{ project: "app", scope: "" }, "cannot be empty"],
    [{ project: "app", scope: "pr-1", scoped: false }, "is scoped"],
    [{ project: "a\nb" }, "no control codes"],
    [{ name: "\u001b[2J" }, "no control codes"],
    [{ role: "ADMIN", project: "app" }, "cannot be tied"],
  ])("%j is refused", async (input, message) => {
    expect((await api(farm.token, CREATE, { input: { role: "BUILD", ...input } })).error).toMatch(message);
  });

  test("a team's admin makes none for another team, and none that outlasts its own", async () => {
    const team = newTeam();
    const admin = await mint(team, "ADMIN", { expires: "1h" });
    const create = (input) => api(admin, CREATE, { input: { role: "ADMIN", ...input } });
    expect((await create({ team: "default" })).error).toMatch(`manages the team ${team} alone`);
    expect((await api(admin, '{ tokens(team: "default") { id } }')).error).toMatch(`manages the team ${team} alone`);
    expect((await create({ expires: "2h" })).error).toMatch("cannot outlast");
    await create({});
    const [own, made] = (await api(admin, "{ tokens { team expiresAt } }")).data.tokens;
    expect(made).toEqual(own);
    expect((await api(admin, REVOKE, { id: "farm" })).error).toBe("no token has this ID");
  });

  test("are checked from memory, but not for long without Redis's word", async () => {
    const token = await mint(newTeam());
    const store = new TokenStore(farm.db);
    const callers = await Callers.open(store, { listen: () => undefined }, farm.token);
    callers.close();
    const [asked, clock] = [jest.spyOn(store, "get"), jest.spyOn(performance, "now").mockReturnValue(0)];
    try {
      for (let uses = 0; uses < 3; uses++) await callers.identify(token);
      expect(asked).toHaveBeenCalledTimes(1);
      await store.remove(idOf(token));
      clock.mockReturnValue(5001);
      await expect(callers.identify(token)).rejects.toThrow("not valid");
    } finally {
      clock.mockRestore();
    }
  });
});

describe("windrow login", () => {
  const bare = () => ({
    XDG_CONFIG_HOME: folder(),
    WINDROW_URL: undefined,
    WINDROW_TOKEN: undefined,
    WINDROW_TLS_CA: undefined,
  });
  const fileOf = (env) => join(env.XDG_CONFIG_HOME, "windrow/login.json");
  const login = () => ["login", farm.url(), "--ca", farm.authority.cert];

  test.concurrent("saves a token from standard input for its owner alone, and later commands use it", async () => {
    const [env, team] = [bare(), newTeam()];
    const input = Buffer.from(`\ufeff${await mint(team, "ADMIN")}\r\n`, "utf16le");
    expect(await farm.cli(login(), { env, input })).toMatchObject({ code: 0, stderr: expect.stringContaining(team) });
    expect(statSync(fileOf(env)).mode & 0o777).toBe(0o600);
    const { stdout } = await farm.cli(["token", "create", "--role", "read", "--json"], { env });
    expect(JSON.parse(stdout)).toMatchObject({ team, role: "READ", secret: expect.stringMatching(/^wr_/) });
  });

  test.concurrent("does not show what is typed at its prompt", async () => {
    const [env, token] = [bare(), await mint(newTeam())];
    const command = [WINDROW, ...login()].map((word) => `'${word}'`).join(" ");
    const { child, shows, ended } = launch(["script", "-qec", command, "/dev/null"], { env });
    await shows("stdout", /Token for/);
    child.stdin.write(`${token}\r`);
    expect(await ended).toMatchObject({ status: 0, stdout: expect.not.stringContaining(token) });
    expect(JSON.parse(readFileSync(fileOf(env), "utf8")).token).toBe(token);
  });

  test.concurrent("saves nothing that the farm refuses", async () => {
    const env = bare();
    expect((await farm.cli(login(), { env, input: "wrong" })).stderr).toMatch("refused the token");
    expect(() => statSync(fileOf(env))).toThrow("ENOENT");
  });
});

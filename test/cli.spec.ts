import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import xterm from "@xterm/headless";
import { freePort, poll } from "#local";
import { launch, WINDROW } from "./support/cli-process.js";
import { IMAGE, QUICK_RUNTIME, useFarm } from "./support/farm.js";
import { scratchFolders } from "./support/folders.js";

const folder = scratchFolders();
const farm = useFarm({ workers: 1, runtime: QUICK_RUNTIME });

const start = (args, { env, ...rest } = {}) =>
  launch([WINDROW, ...args], { env: { ...farm.clientEnv(), ...env }, ...rest });
const windrow = (args, options) => start(args, { input: "", ...options }).ended;
const jobIdOf = (stderr) => /^Job (\S+)$/m.exec(stderr)[1];
const jobOf = async (id) => JSON.parse((await windrow(["jobs", "--json"])).stdout).nodes.find((job) => job.id === id);
const oneError = (text) => ({ stdout: "", stderr: expect.stringMatching(new RegExp(`^windrow: .*${text}.*\n$`)) });

/** A query for a step that has never run. */
function shell(script) {
  const exec = `withExec(args: ${JSON.stringify(["sh", "-c", script, randomUUID()])}) { stdout }`;
  return `{ container { from(address: "${IMAGE}") { ${exec} } } }`;
}
const SLOW = "echo begun; sleep 300";

/** Starts `run` with a command that lasts until its input ends, and talks to its session as an SDK would. */
async function openSession(options) {
  const cli = start(["run", "--", "sh", "-c", "echo $DAGGER_SESSION_PORT $DAGGER_SESSION_TOKEN; exec cat"], options);
  const [, port, token] = await cli.shows("stdout", /^(\d+) (\w+)\n/);
  const post = (query, { user = token, path = "/query", ...init } = {}) =>
    fetch(`http://127.0.0.1:${port}${path}`, {
      method: "POST",
      headers: { authorization: `Basic ${btoa(`${user}:`)}`, "content-type": "application/json" },
      body: JSON.stringify({ query }),
      ...init,
    });
  const [, id] = await cli.shows("stderr", /^Job (\S+)\n/);
  return { ...cli, id, token, post, end: () => (cli.child.stdin.end(), cli.ended) };
}

describe("the command line", () => {
  it("prints its version", async () => {
    const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
    expect(await windrow(["--version"])).toEqual({ status: 0, stdout: `windrow ${version}\n`, stderr: "" });
  });

  it.each([
    ["run --priority 101 -- true", "from -100 to 100"],
    ["run --progress fancy -- true", "auto, tty, plain, none"],
    ["run", "missing required argument"],
    ["up --port 80x", "whole number"],
    ["worker --runtime podman", "docker, native"],
    ["jobs --limit 0", "from 1 to 200"],
    ["job", "unknown command"],
  ])("refuses `%s`", async (line, message) => {
    expect(await windrow(line.split(" "))).toEqual({ status: 2, ...oneError(message) });
  });

  it.each(["run -- echo started", "jobs"])("names a wrong token and an absent gateway in `%s`", async (line) => {
    const url = `http://127.0.0.1:${await freePort()}`;
    expect(await windrow(line.split(" "), { env: { WINDROW_TOKEN: "wrong" } })).toEqual({
      status: 1,
      ...oneError("refused the token"),
    });
    expect(await windrow(line.split(" "), { env: { WINDROW_URL: url } })).toEqual({
      status: 1,
      ...oneError(`cannot reach the gateway at ${url}`),
    });
  });

  it("is quiet when its reader has gone", async () => {
    const cli = start(["workers"]);
    cli.child.stdout.destroy();
    expect(await cli.ended).toMatchObject({ status: 0, stderr: "" });
  });

  it.each(["gateway", "worker"])("names the setting that a %s lacks", async (app) => {
    expect(await windrow([app])).toMatchObject({ status: 1, stderr: expect.stringContaining("WINDROW_REDIS_URL") });
  });
});

describe("run", () => {
  it.each([
    [["true"], 0, "SUCCEEDED"],
    [["sh", "-c", "exit 7"], 7, "FAILED"],
    [["sh", "-c", "kill -KILL $$"], 137, "FAILED"],
    [["no-such-program"], 127, "FAILED"],
  ])("ends %j with the status %d", async (command, status, jobStatus) => {
    const ended = await windrow(["run", "--name", "a name", "--priority", "-5", "--", ...command]);
    expect(ended.status).toBe(status);
    expect(await jobOf(jobIdOf(ended.stderr))).toMatchObject({ name: "a name", priority: -5, status: jobStatus });
  });

  it("leaves the command its input and output", async () => {
    const ended = await windrow(["run", "--progress", "none", "sh", "-c", "cat; echo err >&2"], { input: "in" });
    expect(ended).toEqual({ status: 0, stdout: "in", stderr: "err\n" });
  });

  it("answers only POST /query with the session's token, and shows the steps", async () => {
    const session = await openSession();
    const query = shell("echo one; echo two >&2");
    const refused = [
      { user: "x" },
      { user: `${session.token}x` },
      { headers: {} },
      { path: "/other" },
      { method: "PUT" },
      { body: "{" },
    ];
    const responses = await Promise.all(refused.map((init) => session.post(query, init)));
    expect(responses.map(({ status }) => status)).toEqual([401, 401, 401, 404, 405, 400]);
    expect((await (await session.post(query)).json()).data.container.from.withExec.stdout).toBe("one\n");
    const { stderr } = await session.end();
    for (const line of [/^#\d \| one$/m, /^#\d \| two$/m, /^#\d executed in \S+ on \S+: .*echo one/m])
      expect(stderr).toMatch(line);
    expect(stderr).toMatch(/succeeded in \S+: [12] executed, [01] cached, 0 shared, 0 failed\n$/);
  });

  it("gives up a step when the SDK hangs up", async () => {
    const session = await openSession();
    const leaving = new AbortController();
    const answer = session.post(shell(SLOW), { signal: leaving.signal }).catch(({ name }) => name);
    await session.shows("stderr", /\| begun/);
    leaving.abort();
    expect(await answer).toBe("AbortError");
    await session.shows("stderr", /^#\d cancelled/m);
    expect((await session.end()).status).toBe(0);
  });

  it.each([
    ["SIGINT", 130],
    ["SIGTERM", 143],
  ])("passes %s on", async (signal, status) => {
    const session = await openSession();
    session.child.kill(signal);
    expect((await session.ended).status).toBe(status);
    expect((await jobOf(session.id)).status).toBe("CANCELLED");
  });

  it("stops the command when the job is cancelled from elsewhere", async () => {
    const session = await openSession();
    expect(await windrow(["cancel", session.id])).toMatchObject({ status: 0, stdout: "CANCELLED\n" });
    expect(await session.ended).toMatchObject({
      status: 143,
      stderr: expect.stringContaining("windrow: the job was cancelled"),
    });
  });

  it("fails queries, waiting and new, when the gateway is lost", async () => {
    const sockets = [];
    const relay = createServer((client) => {
      const upstream = connect(Number(new URL(farm.gateways[0].url).port), "127.0.0.1");
      sockets.push(client, upstream);
      client.pipe(upstream).pipe(client);
    });
    await once(relay.listen(0, "127.0.0.1"), "listening");
    const url = `http://127.0.0.1:${relay.address().port}`;
    const session = await openSession({ env: { WINDROW_URL: url, WINDROW_RECONNECT_MS: "0" } });
    const waiting = session.post(shell(SLOW));
    await session.shows("stderr", /\| begun/);
    relay.close();
    for (const socket of sockets) socket.destroy();
    const lost = { errors: [{ message: `lost the connection to the gateway at ${url}` }] };
    expect(await (await waiting).json()).toEqual(lost);
    expect(await (await session.post("{ version }")).json()).toEqual(lost);
    await session.end();
    expect(await poll(async () => (await jobOf(session.id)).status === "CANCELLED", 30_000)).toBe(true);
  });

  it("redraws on a real terminal, between the command's own lines", async () => {
    const source = `
      const { DAGGER_SESSION_PORT: port, DAGGER_SESSION_TOKEN: token, BODY: body } = process.env;
      console.log("before");
      const headers = { authorization: "Basic " + btoa(token + ":"), "content-type": "application/json" };
      fetch("http://127.0.0.1:" + port + "/query", { method: "POST", headers, body }).then(() => console.error("after"));`;
    const body = JSON.stringify({ query: shell("echo first; sleep 1; printf '\\033[2Jlast'") });
    const env = {
      ...farm.clientEnv(),
      WINDROW,
      NODE: process.execPath,
      SOURCE: source,
      BODY: body,
      TERM: "xterm",
      SHELL: "/bin/sh",
    };
    const line = 'stty cols 70 rows 12; exec "$WINDROW" run -- "$NODE" --eval "$SOURCE"';
    const { status, stdout } = await launch(["script", "--quiet", "--return", "--command", line, "/dev/null"], { env })
      .ended;
    expect(status).toBe(0);
    expect(stdout).toMatch(/running on /);

    const terminal = new xterm.Terminal({ cols: 70, rows: 12, allowProposedApi: true });
    await new Promise((resolve) => terminal.write(stdout, resolve));
    const { active } = terminal.buffer;
    const screen = Array.from({ length: active.length }, (_, row) => active.getLine(row).translateToString(true));
    // The answer may overtake the step's last event.
    expect(screen).toContain("after");
    const rest = screen.filter((text) => text !== "after").join("\n");
    expect(rest).toMatch(/^Job \S+\nbefore\n(✔ .*\n){2} {2}│ first\n {2}│ last\nJob \S+ succeeded/);
  });
});

describe("query", () => {
  it("prints the data, from an argument, a file or standard input", async () => {
    const query = "query Read($path: String!) {\r\n host { file(path: $path) { contents } } }";
    const cwd = folder({
      é: "hello",
      "read.graphql": Buffer.from(`\ufeff${query} query Other { version }`, "utf16le"),
    });
    const runs = await Promise.all([
      windrow(["query", query, "--var", "path=é"], { cwd }),
      windrow(["query", "--file", "read.graphql", "--operation", "Read", "--var", "path=é"], { cwd }),
      windrow(["query", "--variables", '{"path":"é"}'], { cwd, input: query }),
    ]);
    for (const { stdout } of runs) expect(JSON.parse(stdout)).toEqual({ host: { file: { contents: "hello" } } });
  });

  it("says why a query failed", async () => {
    const quietly = (query) => windrow(["query", "--progress", "none", query]);
    expect(await quietly("{ nonsense }")).toEqual({ status: 1, ...oneError("nonsense") });
    expect(await quietly(shell("echo why >&2; exit 3"))).toEqual({
      status: 1,
      stdout: "",
      stderr: expect.stringMatching(/^why\nwindrow: .*exit code: 3\n$/),
    });
  });
});

describe("submitted jobs", () => {
  it("are followed, listed and cancelled", async () => {
    const id = (await windrow(["submit", "--name", "slow\x1b[2J", shell(SLOW)])).stdout.trim();
    const following = start(["logs", "-f", id]);
    await following.shows("stdout", /\| begun/);
    expect(await windrow(["logs", id])).toMatchObject({ status: 0, stdout: expect.stringContaining("| begun") });
    expect((await windrow(["jobs"])).stdout).toMatch(new RegExp(`^${id} +RUNNING .* slow$`, "m"));
    await windrow(["cancel", id]);
    expect(await following.ended).toMatchObject({
      status: 0,
      stdout: expect.stringContaining(`Job ${id} cancelled in`),
    });
  });

  it("give their result or their error to one who waits", async () => {
    const followed = await windrow(["submit", "--follow", shell("echo made")]);
    expect(JSON.parse(followed.stdout).container.from.withExec.stdout).toBe("made\n");
    expect(followed.stderr).toContain("| made");
    expect(await windrow(["submit", "--wait", shell("exit 4")])).toEqual({ status: 1, ...oneError("exit code: 4") });
  });

  it("are submitted once for one key, and paged", async () => {
    const submit = async (key) => (await windrow(["submit", "--idempotency-key", key, "{ version }"])).stdout.trim();
    const [first, again, second] = [await submit("a"), await submit("a"), await submit("b")];
    expect(again).toBe(first);
    const page = await windrow(["jobs", "--limit", "1"]);
    expect(page.stdout).toContain(second);
    const next = await windrow(["jobs", "--limit", "1", "--after", /--after (\S+)/.exec(page.stderr)[1]]);
    expect(next.stdout).toContain(first);
  });

  it.each(["logs", "cancel"])("that do not exist are an error for %s", async (command) => {
    expect(await windrow([command, "nothing"])).toEqual({ status: 1, ...oneError("nothing") });
  });
});

it("lists the workers", async () => {
  const [{ name, slots }] = JSON.parse((await windrow(["workers", "--json"])).stdout);
  expect((await windrow(["workers"])).stdout).toMatch(new RegExp(`^${name} .* \\d+/${slots} `, "m"));
});

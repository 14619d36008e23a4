import { createHash, randomBytes } from "node:crypto";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { failureOf } from "../api/api.js";
import { unique, until } from "../support/farm.js";
import { basic, guarded } from "./web-server.js";

const sum = (data, algorithm = "sha256") => `${algorithm}:${createHash(algorithm).update(data).digest("hex")}`;
const text = (body) => (_request, response) => response.end(body);
const statuses = ({ seen }) => seen.map(({ response }) => response.statusCode);

export function httpCases({ api, ask, serve, folder, certificate }) {
  const inNewSession = (url, more = "") => ask(`{ http(url: "${url}" ${more}) { contents } }`);

  test("a file has the URL's name, the mode 0600 and the server's date, unless told otherwise", async () => {
    const [body, date] = [unique(), new Date("2020-02-03T04:05:06Z")];
    const server = await serve((_request, response) =>
      response.setHeader("last-modified", date.toUTCString()).end(body),
    );
    const url = `${server.url}/a/my%20file.txt?v=1`;
    const [plain, named] = [api.dag.http(url), api.dag.http(url, { name: "run", permissions: 0o765 })];
    expect([await plain.contents(), await plain.name(), await named.name()]).toEqual([body, "my file.txt", "run"]);
    const [first, second] = [
      statSync(await plain.export(join(folder(), "a"))),
      statSync(await named.export(join(folder(), "b"))),
    ];
    expect([first.mode & 0o777, first.mtimeMs, second.mode & 0o777]).toEqual([0o600, date.getTime(), 0o765]);
    expect(server.seen.map((each) => each.url)).toEqual(["/a/my%20file.txt?v=1"]);
    expect(await api.dag.http(server.url).name()).toBe("index");
  });

  test("a file has the date of its own download, whatever had the same content before", async () => {
    const body = unique();
    const { url } = await serve((request, response) =>
      response.setHeader("last-modified", new Date(1000 * request.url.split("/")[1]).toUTCString()).end(body),
    );
    for (const permissions of [undefined, 0o644]) {
      for (const time of [1000, 2000]) {
        const path = await api.dag.http(`${url}/${time}/file`, { permissions }).export(join(folder(), "a"));
        expect(statSync(path).mtimeMs).toBe(1000 * time);
      }
    }
  });

  test("a server with no validators is asked once by each session", async () => {
    let count = 0;
    const { url } = await serve((_request, response) => response.end(`count ${++count}`));
    expect([await api.dag.http(url).contents(), await api.dag.http(url).contents()]).toEqual(["count 1", "count 1"]);
    expect([await inNewSession(url), await inNewSession(url)]).toEqual(["count 2", "count 3"]);
    expect(await api.dag.http(url).contents()).toBe("count 1");
  });

  test.each([
    ["etag", "if-none-match", (version) => `W/"${version}"`],
    ["last-modified", "if-modified-since", (version) => new Date(version * 1e9).toUTCString()],
  ])("with %s, a file is sent again only when it has changed", async (validator, condition, valueOf) => {
    let version = 1;
    const server = await serve((request, response) =>
      request.headers[condition] === valueOf(version)
        ? response.writeHead(304).end()
        : response.setHeader(validator, valueOf(version)).end(`version ${version}`),
    );
    const answers = [];
    for (version of [1, 1, 1, 2, 2]) answers.push(await inNewSession(server.url));
    expect(answers).toEqual([1, 1, 1, 2, 2].map((each) => `version ${each}`));
    expect(statuses(server)).toEqual([200, 304, 304, 200, 304]);
  });

  test("a redirect that leads to another file is not judged by the old one's date", async () => {
    let target = "/new";
    const { url } = await serve((request, response) => {
      if (request.url === "/latest") response.writeHead(302, { location: target }).end();
      else if (request.headers["if-modified-since"]) response.writeHead(304).end();
      else response.setHeader("last-modified", new Date().toUTCString()).end(request.url);
    });
    expect(await inNewSession(`${url}/latest`)).toBe("/new");
    target = "/old";
    expect(await inNewSession(`${url}/latest`)).toBe("/old");
  });

  test("sessions that ask together share one download of a large file", async () => {
    const body = randomBytes(24 << 20);
    const server = await serve(() => undefined);
    const query = `{ http(url: "${server.url}/big") { digest(excludeMetadata: true) } }`;
    const sessions = [api.dag.http(`${server.url}/big`).digest({ excludeMetadata: true }), ask(query), ask(query)];
    const waiting = async () => {
      const { jobs } = await api.farm.api("{ jobs(first: 200) { nodes { steps { name } } } }");
      return jobs.nodes.filter(({ steps }) => steps.some(({ name }) => name === `http ${server.url}/big`)).length;
    };
    await until(async () => server.seen.length > 0 && (await waiting()) === sessions.length);
    server.seen[0].response.end(body);
    expect(await Promise.all(sessions)).toEqual(sessions.map(() => sum(body)));
    expect(server.seen).toHaveLength(1);
  });

  test("a copy that the store has lost is downloaded again", async () => {
    const body = unique().repeat(10);
    const server = await serve((request, response) =>
      request.headers["if-none-match"] ? response.writeHead(304).end() : response.setHeader("etag", '"1"').end(body),
    );
    const blobs = () =>
      readdirSync(api.farm.store, { recursive: true, withFileTypes: true }).filter((each) => each.isFile());
    const before = new Set(blobs().map(({ name }) => name));
    expect(await inNewSession(server.url)).toBe(body);
    for (const { parentPath, name } of blobs()) if (!before.has(name)) rmSync(join(parentPath, name));
    expect(await inNewSession(server.url)).toBe(body);
    expect(statuses(server)).toEqual([200, 200]);
  });

  test("a checksum is checked, and a mismatch names both", async () => {
    const { url } = await serve(text("right"));
    for (const algorithm of ["sha256", "sha512"]) {
      expect(await api.dag.http(url, { checksum: sum("right", algorithm) }).contents()).toBe("right");
    }
    await expect(api.dag.http(url, { checksum: sum("wrong") }).contents()).rejects.toThrow(
      `http checksum mismatch: expected ${sum("wrong")}, got ${sum("right")}`,
    );
  });

  test("a failure is not cached, and half a file is none", async () => {
    let handle = (_request, response) => response.writeHead(503).end();
    const { url } = await serve((request, response) => handle(request, response));
    await expect(api.dag.http(url).contents()).rejects.toThrow("503 Service Unavailable");
    handle = (_request, response) =>
      response.writeHead(200, { "content-length": 9 }).write("half", () => response.destroy());
    await expect(api.dag.http(url).contents()).rejects.toThrow("did not send the whole file");
    handle = text("mended");
    expect(await api.dag.http(url).contents()).toBe("mended");
  });

  test("a private file is only for a session that logs in, whatever is cached", async () => {
    const password = unique();
    const server = await serve(guarded(basic("me", password), text("private")));
    const authHeader = api.dag.setSecret("header", `${basic("me", password)}\n`);
    expect(await api.dag.http(server.url, { authHeader, checksum: sum("private") }).contents()).toBe("private");
    await expect(inNewSession(server.url, `checksum: "${sum("private")}"`)).rejects.toThrow("401 Unauthorized");

    const withLogin = (given) => `http://me:${given}@127.0.0.1:${server.port}/?signature=${given}`;
    expect(await api.dag.http(withLogin(password)).contents()).toBe("private");
    expect((await failureOf(inNewSession(withLogin("mistyped")))).message).not.toContain("mistyped");
    expect(JSON.stringify(await api.session.job())).not.toContain(password);
  });

  test("a redirect keeps the login within its origin alone", async () => {
    const other = await serve(text("elsewhere"));
    const first = await serve((request, response) =>
      response.writeHead(307, { location: request.url === "/" ? "/next" : other.url }).end(),
    );
    const authHeader = api.dag.setSecret("header", "Bearer t");
    expect(await api.dag.http(first.url, { authHeader }).contents()).toBe("elsewhere");
    expect([...first.seen, ...other.seen].map((each) => each.authorization)).toEqual([
      "Bearer t",
      "Bearer t",
      undefined,
    ]);
  });

  test("the farm's proxy and authorities are used", async () => {
    expect(await api.dag.http("http://files.invalid/a.txt").contents()).toBe("by proxy");
    expect(await inNewSession("https://secure.invalid/a.txt")).toBe("by tunnel");
    expect(await api.dag.http((await serve(text("trusted"), certificate)).url).contents()).toBe("trusted");
  });

  test("a caller that leaves ends the download", async () => {
    const server = await serve((_request, response) => response.write("start"));
    const leaving = new AbortController();
    const asked = api.farm.query(`{ http(url: "${server.url}") { size } }`, {}, { signal: leaving.signal });
    await until(() => server.seen.length > 0);
    leaving.abort();
    await failureOf(asked);
    await until(() => server.seen[0].response.destroyed);
  });

  test("bad input is refused with its cause", async () => {
    const { url } = await serve((request, response) =>
      response.writeHead(302, { location: request.url === "/loop" ? "/loop" : "ftp://127.0.0.1/" }).end(),
    );
    const authHeader = api.dag.setSecret("header", "Bearer a\r\nOther: b");
    for (const [address, options, message] of [
      ["files.invalid/a", {}, "is not a URL that can be downloaded"],
      [`file://${folder({ a: "" })}/a`, {}, "is not a URL that can be downloaded"],
      [url, { checksum: "not-a-digest" }, 'invalid checksum "not-a-digest"'],
      [url, { name: "../a" }, "is not a single file name"],
      [url, { permissions: -1 }, "is not a set of permissions"],
      [url, { authHeader }, "authHeader cannot be sent as a header"],
      [url, {}, "redirected to what is no HTTP URL"],
      [`${url}/loop`, {}, "redirected more than 10 times"],
    ]) {
      await expect(api.dag.http(address, options).size()).rejects.toThrow(message);
    }
  });
}

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { buildLayer, fileMember, pushImage } from "#devkit";
import { collect, freshMetadata, writeTar } from "#files";
import { digestOf, hostPlatform } from "#pipeline";
import { BLOBS_ROUTE } from "#store";
import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { makeRepository, smartHttp } from "../sources/git-servers.js";
import { IMAGE, unique } from "../support/farm.js";

const entry = (path, size = 0) => ({ ...freshMetadata(0o644), path, type: "file", size });
const archive = async (members) => gzipSync(await collect(writeTar(members)), { level: 1 });
const peakMb = ({ pid }) => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

export function sizes(farm) {
  let session, cwd;
  beforeAll(async () => {
    cwd = mkdtempSync(join(farm.folder, "client-"));
    const write = async (name, members) => writeFileSync(join(cwd, name), await archive(members));
    await write(
      "large.tgz",
      ["a", "b"].map((name) => ({ entry: entry(name, 25e6), body: [Buffer.alloc(25e6)] })),
    );
    await write(
      "many.tgz",
      Array.from({ length: 2001 }, (_, at) => ({ entry: entry(`f${at}`), body: [] })),
    );
    await write(
      "implied.tgz",
      Array.from({ length: 30 }, (_, at) => ({ entry: entry(`${at}/${"d/".repeat(100)}f`), body: [] })),
    );
    session = await farm.session({ cwd });
  });
  afterAll(() => session.close());

  test.each([
    ["large.tgz", "WINDROW_MAX_UNPACKED"],
    ["many.tgz", "WINDROW_MAX_ENTRIES"],
    ["implied.tgz", "WINDROW_MAX_ENTRIES"],
  ])("%s is neither imported nor added", async (name, setting) => {
    const { dag } = session;
    const file = dag.host().file(name);
    await expect(dag.container().import_(file).sync()).rejects.toThrow(setting);
    const context = dag.directory().withFile("it", file).withNewFile("Dockerfile", "FROM scratch\nADD it /");
    await expect(context.dockerBuild().sync()).rejects.toThrow(setting);
  });

  test("a host folder is refused for its size or its entries, and a session's query for its size", async () => {
    const { dag } = session;
    for (const name of ["large", "many"]) mkdirSync(join(cwd, name));
    writeFileSync(join(cwd, "large/file"), "");
    truncateSync(join(cwd, "large/file"), 31e6);
    for (let at = 0; at <= 2000; at++) writeFileSync(join(cwd, `many/${at}`), "");
    await expect(dag.host().directory("large").entries()).rejects.toThrow("WINDROW_MAX_UPLOAD");
    await expect(dag.host().directory("many").entries()).rejects.toThrow("WINDROW_MAX_ENTRIES");
    await expect(dag.file("f", "x".repeat(3 << 20)).size()).rejects.toThrow("WINDROW_MAX_REQUEST");
  });

  test("a blob is refused for its size, whether that is told beforehand or not", async () => {
    const call = async (method, url, body, headers = { authorization: `Bearer ${farm.token}` }) => {
      const sent = request(new URL(url, farm.gateways[0].url), {
        method,
        headers: { "transfer-encoding": "chunked", ...headers },
      });
      const [[response]] = await Promise.all([
        once(sent, "response"),
        sent.on("error", () => undefined).write(body),
        sent.end(),
      ]);
      return json(response);
    };
    const refusal = { errors: [{ message: expect.stringContaining("WINDROW_MAX_UPLOAD") }] };
    const digest = digestOf(unique());
    expect(await call("POST", `${BLOBS_ROUTE}/upload`, JSON.stringify({ digest, size: 31e6 }))).toEqual(refusal);
    const target = await call("GET", "/cache/layerUploadURL", JSON.stringify({ Digest: digest }));
    expect(await call("PUT", target.URL, Buffer.alloc(30e6 + 1), {})).toEqual(refusal);
  });

  test("a session that has outgrown a job's size is refused", async () => {
    const ids = Array.from({ length: 201 }, (_, at) => `a${at}: withUser(name: "${at}") { id }`);
    const { dag } = session;
    await dag.getGQLClient().request(`{ container { ${ids.join(" ")} } }`);
    await expect(dag.version()).rejects.toThrow("WINDROW_MAX_JOB_SIZE");
  });

  test("one query cannot have a large text many times", async () => {
    const texts = Array.from({ length: 46 }, (_, at) => `a${at}: stdout`).join(" ");
    const { errors } = await farm.query(onImage(exec("head -c 6000000 /dev/zero"), texts));
    expect(errors[0].message).toContain("bytes of text");
  });

  const refusalOf = async (query) => (await farm.query(query)).errors[0].message;

  test("a file that is too large for a text is refused with advice", async () => {
    const query = onImage(exec(`truncate -s ${(129 << 20) + 1} /f`), 'file(path: "/f")', "contents");
    expect(await refusalOf(query)).toContain("the most that is given as text: export it");
  });

  async function serving(handler, work) {
    const server = createServer(handler);
    await once(server.listen(0, "127.0.0.1"), "listening");
    return work(`http://127.0.0.1:${server.address().port}`).finally(() => server.close().closeAllConnections());
  }

  test("a git tree of a billion files is refused before any is written", async () => {
    const { name, folder, git } = makeRepository(cwd);
    let object = `100644 blob ${git("rev-parse", "HEAD:README")}`;
    for (let level = 0; level < 9; level++) {
      const input = Array.from({ length: 10 }, (_, at) => `${object}\t${at}\n`).join("");
      object = `040000 tree ${execFileSync("git", ["mktree"], { cwd: folder, input }).toString().trim()}`;
    }
    git("update-ref", "HEAD", git("commit-tree", "-m", "many", object.slice(-40)));
    const checkOut = (url) => refusalOf(`{ git(url: "${url}/${name}") { head { tree { entries } } } }`);
    expect(await serving(smartHttp(cwd), checkOut)).toContain("WINDROW_MAX_ENTRIES");
  });

  test("a download and an image's layers together are refused for their size", async () => {
    const download = (url) => refusalOf(`{ http(url: "${url}/large") { size } }`);
    expect(await serving((_, response) => response.end(Buffer.alloc(41e6)), download)).toContain(
      "WINDROW_MAX_UNPACKED",
    );
    const layers = await Promise.all(["a", "b"].map((name) => buildLayer([fileMember(name, Buffer.alloc(21e6))])));
    const address = `${IMAGE.split("/")[0]}/large:${unique()}`;
    await pushImage(address, { platform: hostPlatform(), config: {}, layers });
    expect(await refusalOf(`{ container { from(address: "${address}") { sync } } }`)).toContain("WINDROW_MAX_UNPACKED");
  });

  test("a step that prints 1 GB has its output cut, and no process grows by a third of that", async () => {
    const processes = [...farm.gateways, ...farm.workers];
    // This sets each one's peak back to what it has now.
    for (const { pid } of processes) writeFileSync(`/proc/${pid}/clear_refs`, "5");
    const before = processes.map(peakMb);
    const text = await stdoutOf(farm, shell("dd if=/dev/zero bs=1000000 count=1000 2>/dev/null"));
    expect(text.slice(6e6)).toBe(
      "\n[output cut: 6000000 of 1000000000 bytes were kept, which is WINDROW_MAX_OUTPUT]\n",
    );
    for (const [at, each] of processes.entries()) expect(peakMb(each) - before[at]).toBeLessThan(333);
  });
}

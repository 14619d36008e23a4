import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { requireProgram } from "#local";
import { sh } from "../api/api.js";
import { CALL } from "../runtime/far-end.js";
import { web } from "../services/rig.js";
import { unique } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { ask } from "./nesting.js";
import { digester, md5, useServers } from "./peers.js";

const file = (path, more = "") => `{ host { file(path: "${path}"${more}) { contents } } }`;
const paths = (path, more = "") => `{ host { directory(path: "${path}"${more}) { glob(pattern: "**") } } }`;

/** What a running command has of its session, which each runtime provides in its own way. */
export function describeCommands(api) {
  describe("a running command", () => {
    const [folder, serve] = [scratchFolders(), useServers()];

    it("exchanges bytes with a socket of the client's machine, as its owner alone", async () => {
      const [perl, body] = [requireProgram("perl"), randomBytes(300_000)];
      const parts = [perl, ...execFileSync("ldd", [perl], { encoding: "utf8" }).match(/(?<=\s)\/\S+/g)];
      const root = folder({ ...Object.fromEntries(parts.map((path) => [path, readFileSync(path)])), body });
      const socket = api.dag.host().unixSocket(await serve(digester, join(folder(), "s")));
      const client = api.base
        .withDirectory("/", api.dag.host().directory(root), { permissions: 0o755 })
        .withUnixSocket("/run/s", socket, { owner: "builder" })
        .withEnvVariable("CALL", CALL);
      const script = `for who in builder nobody; do su -ps /bin/sh $who -c '${perl} -e "$CALL" /run/s' </body; done`;
      expect(await sh(client, `${script} 2>&1; true`).stdout()).toBe(`${md5(body)}Permission denied\n`);
    });

    it("has its files, as they are now, as its session's host", async () => {
      const { dag, tree } = api;
      const container = api.base
        .withMountedDirectory("/app/src", tree({ "main.c": "mounted", gone: "" }))
        .withMountedFile("/app/one", dag.file("x", "one file"))
        .withMountedCache("/app/cache", dag.cacheVolume(unique()))
        .withMountedSecret("/app/key", dag.setSecret("mounted", unique()))
        .withWorkdir("/app/sub");
      const answers = await ask(
        container,
        "echo made > ../a.log; ln ../a.log ../b; ln -s /app/src /link; ln -s ../key near; echo home > /root/note",
        "rm ../src/gone; echo new > ../src/new; touch ../cache/x; mkfifo pipe; ln -s /etc/passwd out",
        paths("..", ', exclude: ["*.log"]'),
        '{ host { directory(path: "/", include: ["app/b", "proc/1"]) { file(path: "app/b") { contents } } } }',
        ...["/link/main.c", "/link/new", "../one", "~/note", "near", "/app/cache/x", "/proc/version"].map((path) =>
          file(path),
        ),
        ...["/absent", "../b/x", "pipe", "."].map((path) => file(path)),
        file("out"),
        '{ host { findUp(name: "b") } }',
        '{ host { findUp(name: "absent") } }',
        "echo later > /root/note",
        file("~/note"),
        file("~/note", ", noCache: true"),
      );
      expect(answers).toEqual([
        ["b", "cache/", "one", "src/", "src/main.c", "src/new", "sub/", "sub/near", "sub/out"],
        ...["made\n", "mounted", "new\n", "one file", "home\n"],
        ...["in a secret mount", "in a volume mount", "in a kernel mount"].map(expect.stringContaining),
        ...["no such file", "no such file", "not a regular file", "not a regular file"].map(expect.stringContaining),
        expect.stringContaining("builder:x:1000"),
        ...["../b", null, "home\n", "later\n"],
      ]);
    });

    it("reaches a service that it starts, also after a restart, and not once that is stopped", async () => {
      const { result } = await api.inSession(async ({ base }) => {
        const id = await web(base).withHostname("own").id();
        const [start, stop] = ["start", "stop"].map((field) => `{ loadServiceFromID(id: "${id}") { ${field} } }`);
        const get = "wget -qO- own || echo none";
        const answers = await ask(base, get, start, get, get, stop, get, start, get);
        return answers.filter((answer) => answer !== id);
      });
      const page = expect.stringMatching(/^[\da-f-]{36}$/);
      expect(result).toEqual(["none", page, result[1], "none", page]);
      expect(result[4]).not.toBe(result[1]);
    });
  });
}

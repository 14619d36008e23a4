import { execFileSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { busyboxImage, pushImage, pushIndex, startRegistryGate } from "#devkit";
import { requireProgram } from "#local";
import { digestOf } from "#pipeline";
import { failureOf, RANDOM, sh, useApi } from "../api/api.js";
import { makeKey, makeRepository, smartHttp, startAgent } from "../sources/git-servers.js";
import { useWebServers } from "../sources/web-server.js";
import { IMAGE, unique } from "../support/farm.js";
import { scratchFolders, writeFiles } from "../support/folders.js";
import { describeParity } from "./parity.js";

const REGISTRY = process.env.WINDROW_TEST_REGISTRY;
const api = useApi({ env: { WINDROW_SLOTS: "3" } });
const newFolder = scratchFolders();
const serve = useWebServers();

const build = (lines, files = {}, options = {}) =>
  api.tree({ ...files, Dockerfile: `FROM ${IMAGE}\n${lines}` }).dockerBuild(options);
const hostBuild = (folder, options?) => api.dag.host().directory(folder).dockerBuild(options);
const messageOf = async (container) => (await failureOf(container.sync())).message;
const argsOf = (values) => Object.entries(values).map(([name, value]) => ({ name, value }));

describeParity(api);

describe("what Docker 20.10 lacks, as documented", () => {
  test.each(["\n", "\r\n"])("here-documents, with the line end %j", async (end) => {
    const lines = `ARG who=world
COPY <<plain <<-"raw" /docs/
"hello" $who \\$who
plain
\tno $who
\traw
COPY --chmod=755 --chown=builder <<END /docs/named
x
END
RUN <<END
cd /docs
echo $who > script
END
RUN <<END
#!/bin/awk -f
BEGIN { print "awk" > "/docs/interpreted" }
END
RUN cat <<A > /docs/a && cat <<'B' > /docs/b
$who
A
$who
B`;
    const built = build(lines.replaceAll("\n", end));
    expect(await sh(built, "cd /docs; cat plain raw script interpreted a b; stat -c '%a %u' raw named").stdout()).toBe(
      '"hello" world $who\nno $who\nworld\nawk\nworld\n$who\n644 0\n755 1000\n',
    );
    expect(await built.directory("/dev").entries()).toEqual([]);
  });

  test("--link follows no symlink in its destination, and a plain COPY does", async () => {
    const lines = "RUN mkdir /real; ln -s real /one; ln -s real /two\nCOPY --link a /one/\nCOPY b /two/";
    const built = build(`${lines}\nADD --link --chown=5 a /tmp/`, { a: "", b: "" });
    expect(await sh(built, "stat -c '%n %F %a %u' /one /two /tmp /tmp/a; ls /one/ /real").stdout()).toBe(
      "/one directory 755 0\n/two symbolic link 777 0\n/tmp directory 1777 0\n/tmp/a regular empty file 644 5\n" +
        "/one/:\na\n\n/real:\nb\n",
    );
  });

  test("a bind mount is read-only unless it says rw", async () => {
    const mounts = "--mount=target=/folder --mount=source=a,target=/file --mount=source=a,target=/open,rw";
    const built = build(`RUN ${mounts} for f in /folder/a /file /open; do touch $f || echo $f; done`, { a: "" });
    expect(await built.stdout()).toBe("/folder/a\n/file\n");
  });

  test("--network=none leaves a command only its loopback", async () => {
    const routes = (flag) => build(`RUN ${flag} tail -n +2 /proc/net/route`).stdout();
    expect(await routes("--network=none")).toBe("");
    expect(await routes("--network=host")).not.toBe("");
  });

  test("--parents, --exclude, a symbolic --chmod and a group alone", async () => {
    const files = { "x/a/1.c": "", "x/a/2.h": "", "x/b/deep/3.c": "", "y/4.c": "", "5.h": "", "6.c": "" };
    const built = build(
      `COPY --parents x/a/1.c y /out/all/
COPY --parents x/./**/*.c /out/pivot/
COPY --exclude=*.h --exclude=b x *.[ch] /out/less/
COPY --chmod=u=rwX,g=rX,o= --chown=:7 y /modes
COPY nothing* /absent/`,
      files,
    );
    expect(await sh(built, "cd /out; find * -type f | sort | xargs; stat -c '%a %u:%g' /modes /modes/*").stdout()).toBe(
      "all/x/a/1.c all/y/4.c less/6.c less/a/1.c less/a/2.h pivot/a/1.c pivot/b/deep/3.c\n750 0:7\n640 0:7\n",
    );
    expect(await built.rootfs().entries()).not.toContain("absent/");
  });

  test("ADD unpacks zstd, goes by --unpack and --checksum, and refuses a damaged archive", async () => {
    const folder = newFolder({ inside: Buffer.from(Array.from({ length: 9000 }, unique).join()) });
    for (const [name, flag] of [
      ["a.zst", "--zstd"],
      ["a.xz", "--xz"],
    ]) {
      execFileSync("tar", [flag, "-cf", name, "inside"], { cwd: folder });
    }
    const archive = readFileSync(join(folder, "a.xz"));
    writeFileSync(join(folder, "cut.xz"), archive.subarray(0, archive.length / 2));
    const { url: web } = await serve((_, response) => response.end(archive));
    writeFiles(folder, {
      good: `FROM scratch\nADD a.zst /1\nADD --unpack=false a.zst /2/\nADD ${web}/a.xz /3/
ADD --unpack --checksum=${digestOf(archive)} ${web}/a.xz /4/`,
      cut: "FROM scratch\nADD cut.xz /",
      sum: `FROM scratch\n\nADD --checksum=${digestOf("other")} ${web}/a.xz /`,
    });
    expect((await api.pathsIn(hostBuild(folder, { dockerfile: "good" }).rootfs())).join(" ")).toBe(
      "1 1/inside 2 2/a.zst 3 3/a.xz 4 4/inside",
    );
    expect(await messageOf(hostBuild(folder, { dockerfile: "cut" }))).toContain(
      "cut line 2: cut.xz cannot be decompressed",
    );
    expect(await messageOf(hostBuild(folder, { dockerfile: "sum" }))).toMatch(/sum line 3: .*checksum/);
  });

  test("ADD checks out a repository's ref, or a folder of it", async () => {
    const root = newFolder();
    const { name, git, commit } = makeRepository(root, { "sub/file": "first" });
    git("tag", "v1");
    commit({ "sub/file": "second" });
    symlinkSync(name, join(root, "repo.git"));
    const url = `${(await serve(smartHttp(root))).url}/repo.git`;
    const built = build(`ADD ${url} /head\nADD ${url}#v1:sub /tagged
ADD --keep-git-dir --checksum=${git("rev-parse", "HEAD")} ${url}?branch=main /kept`);
    expect(await sh(built, "cat /head/sub/file /tagged/file; ls -A /head /kept").stdout()).toBe(
      "secondfirst/head:\nsub\n\n/kept:\n.git\nsub\n",
    );
    expect(await messageOf(build(`ADD --checksum=${"0".repeat(40)} ${url} /`))).toMatch(
      /line 2: the checksum 0+ does not/,
    );
  });
});

test("ADD reaches a service of the session by its hostname", async () => {
  const server = api.base.withNewFile("/srv/page", "served").withExposedPort(80);
  const service = await server
    .asService({ args: ["httpd", "-f", "-h", "/srv"] })
    .withHostname("files")
    .start();
  expect(await build("ADD http://files/page /").file("/page").contents()).toBe("served");
  await service.stop();
});

describe("the arguments", () => {
  test("a secret is in the RUN that mounts it and no other, and is masked afterwards", async () => {
    const secrets = [api.dag.setSecret("token", "hunter2")];
    const lines = `RUN --mount=type=secret,id=token cp /run/secrets/token /copy
RUN --mount=type=secret,id=token,env=TOKEN --mount=type=secret,target=/etc/token,uid=1000,mode=440,required \\
  (echo $TOKEN | rev; stat -c '%a %u' /etc/token) > /seen
RUN test -z "$TOKEN" -a ! -e /etc/token -a ! -e /run/secrets/token`;
    const built = build(lines, {}, { secrets });
    expect(await sh(built, "cat /seen /copy; echo ${TOKEN:-.}").stdout()).toBe("2retnuh\n440 1000\n***.\n");
    expect(await built.rootfs().entries()).not.toContain("run/");
    const clash = ["one", "another"].map((text) => api.dag.setSecret("token", text));
    expect(await messageOf(build(lines, {}, { secrets: clash }))).toContain('have the name "token"');
    expect(await messageOf(build(lines, {}, { secrets: [api.dag.secret("env://HOME")] }))).toContain("has no name");
  });

  test("ssh is the socket of an ssh mount, and of no other command", async () => {
    const program = requireProgram("ssh-add");
    const libraries = execFileSync("ldd", [program], { encoding: "utf8" }).match(/(?<=\s)\/\S+/g);
    const folder = newFolder({
      ...Object.fromEntries([program, ...libraries].map((path) => [`root${path}`, readFileSync(path)])),
      Dockerfile: `FROM ${IMAGE}\nCOPY --chmod=755 root /\nRUN --mount=type=ssh,required ${program} -L > /keys
RUN test -z "$SSH_AUTH_SOCK" -a ! -e /run/buildkit/ssh_agent.0`,
    });
    const key = makeKey(newFolder());
    const agent = await startAgent(newFolder(), key);
    const built = hostBuild(folder, { ssh: api.dag.host().unixSocket(agent.path) });
    expect(await built.file("/keys").contents().finally(agent.stop)).toContain(key.publicText);
  });

  test("noInit makes a RUN process 1", async () => {
    const pid = (options) => build('RUN ["sh", "-c", "echo $$"]', {}, options).stdout();
    expect(await pid({ noInit: true })).toBe("1\n");
    expect(await pid({})).not.toBe("1\n");
  });

  test("a stage for the build's platform makes files for another", async () => {
    const [image, busybox] = [`${REGISTRY}/dockerfile-platforms`, await busyboxImage()];
    await pushIndex(image, [busybox, { ...busybox, platform: "linux/s390x", config: { User: "foreign" } }]);
    const Dockerfile = `FROM --platform=$BUILDPLATFORM ${image} AS tools\nARG TARGETARCH\nRUN echo $TARGETARCH > /for
FROM ${image}\nCOPY --from=tools /for /`;
    const built = api.tree({ Dockerfile }).dockerBuild({ platform: "linux/s390x" });
    expect(await Promise.all([built.platform(), built.user(), built.file("/for").contents()])).toEqual([
      "linux/s390x",
      "foreign",
      "s390x\n",
    ]);
  });

  test("a published image's ONBUILD and SHELL serve the next Dockerfile", async () => {
    const lines = 'SHELL ["env", "VIA=shell", "sh", "-c"]\nONBUILD COPY needed /\nONBUILD RUN echo $VIA >> /needed';
    const Dockerfile = `FROM ${await build(lines).publish(`${REGISTRY}/dockerfile-onbuild`)}`;
    expect(await api.tree({ Dockerfile, needed: "by " }).dockerBuild().file("/needed").contents()).toBe("by shell\n");
    expect(await messageOf(api.tree({ Dockerfile }).dockerBuild())).toContain(
      "Dockerfile line 1, in an ONBUILD of its base: /needed: no such file or directory",
    );
  });

  test.each([
    ["FETCH x", 'Dockerfile line 2: unknown instruction "FETCH"'],
    ["\nCOPY ignored /", "Dockerfile line 3: /ignored: no such file or directory (or .dockerignore"],
    ["COPY --chown=ghost a /", "Dockerfile line 2: no such user"],
    ["COPY a /etc/passwd/", "Dockerfile line 2: /etc/passwd: not a directory"],
    ["RUN --mount=source=none,target=/m true", "Dockerfile line 2: /none: no such file"],
    [`FROM ${REGISTRY}/absent`, "Dockerfile line 2: "],
    ["RUN exit 3", "exit code: 3"],
    ["RUN --security=insecure true", "insecureRootCapabilities"],
  ])("a failure names its cause: %j", async (lines, message) => {
    expect(await messageOf(build(lines, { a: "", ignored: "", ".dockerignore": "ignored" }))).toContain(message);
  });

  test("a missing Dockerfile is named", async () => {
    expect(await messageOf(build("", {}, { dockerfile: "ci/none" }))).toContain("ci/none: no such file or directory");
  });
});

test("independent stages run at the same time", async () => {
  const meet = (me, other) =>
    `FROM ${IMAGE} AS ${me}\nRUN --mount=type=cache,id=meeting,target=/m touch /m/${me} /${me}; ` +
    `timeout 60 sh -c 'until [ -e /m/${other} ]; do usleep 20000; done'`;
  const Dockerfile = `${meet("a", "b")}\n${meet("b", "a")}\nFROM scratch\nCOPY --from=a /a /\nCOPY --from=b /b /`;
  expect(await api.tree({ Dockerfile }).dockerBuild().rootfs().entries()).toEqual(["a", "b"]);
});

describe("the cache", () => {
  const WORK = ["parsed", "planned", "reused"];
  const counts = () => Promise.all(WORK.map((work) => api.farm.metric("windrow_docker_builds_total", { work })));

  /** Builds in a session of its own, and gives the output, what `dockerBuild` had to do, and the steps that ran. */
  async function observed(folder, optionsFor = () => ({}), sessionOptions?) {
    const before = await counts();
    const { result, job } = await api.inSession(
      ({ dag }) => dag.host().directory(folder).dockerBuild(optionsFor(dag)).stdout(),
      sessionOptions,
    );
    const work = (await counts()).flatMap((count, at) => (count > before[at] ? WORK[at] : [])).join();
    const ran = job.steps
      .filter(({ outcome, kind }) => outcome === "EXECUTED" && kind !== "pick")
      .map(({ name }) => name);
    return { output: result, work, ran };
  }

  test("a change to the context runs only what follows a COPY or a mount of the changed file", async () => {
    const Dockerfile = `FROM ${IMAGE}\nCOPY link *.json /app/\nRUN echo ${unique()}
RUN --mount=source=bound,target=/b true\nCOPY . /all\nRUN ls /all`;
    const files = { link: "-> real", real: "1", "a.json": "", bound: "1", ".dockerignore": "ignored" };
    const folder = newFolder({ ...files, Dockerfile });
    await observed(folder);
    const after = async (changes) => {
      writeFiles(folder, changes);
      return observed(folder);
    };
    expect(await after({ ignored: "new" })).toMatchObject({ work: "planned", ran: [] });
    expect((await after({ other: "new" })).ran).toEqual(["copy . to /all", "exec /bin/sh -c 'ls /all'"]);
    expect((await after({ bound: "2" })).ran).toContain("exec /bin/sh -c true");
    expect((await after({ real: "2" })).ran).toContain("copy link *.json to /app/");
  });

  test("a repeated build parses and plans nothing, and each input is in its key", async () => {
    const Dockerfile = `FROM ${IMAGE} AS one\nARG A B\nRUN --mount=type=secret,id=s ${RANDOM}\nFROM one\nRUN ${RANDOM}`;
    const folder = newFolder({ Dockerfile });
    const given =
      ({ secret = "s1", ...options } = {}) =>
      (dag) => ({
        buildArgs: argsOf({ A: "1", B: "2" }),
        secrets: [dag.setSecret("s", secret)],
        ...options,
      });
    const { output, work } = await observed(folder, given());
    expect(work).toBe("parsed");
    const swapped = argsOf({ B: "2", A: "1" });
    expect(await observed(folder, given({ buildArgs: swapped }))).toEqual({ output, work: "reused", ran: [] });
    const unused = [...swapped, ...argsOf({ UNUSED: "x", HTTPS_PROXY: "http://proxy.invalid" })];
    expect(await observed(folder, given({ buildArgs: unused }))).toEqual({ output, work: "planned", ran: [] });
    for (const change of [{ buildArgs: argsOf({ A: "2", B: "1" }) }, { secret: "s2" }, { target: "one" }]) {
      const changed = await observed(folder, given(change));
      expect([changed.work, changed.output === output]).toEqual(["planned", false]);
    }
  });

  test("a build for another platform or another project is not reused", async () => {
    const platformOf = (platform) => api.tree({ Dockerfile: "FROM scratch" }).dockerBuild({ platform }).platform();
    expect([await platformOf("linux/s390x"), await platformOf("linux/riscv64")]).toEqual([
      "linux/s390x",
      "linux/riscv64",
    ]);
    const folder = newFolder({
      Dockerfile: `FROM ${IMAGE}\nRUN --mount=type=cache,target=/c ls /c; touch /c/${unique()}`,
    });
    for (const WINDROW_PROJECT of ["first", "second"]) {
      expect(await observed(folder, undefined, { env: { WINDROW_PROJECT } })).toMatchObject({ output: "" });
    }
  });

  test("a tag is looked up once in a session, and the next session sees it move", async () => {
    const [busybox, gate] = await Promise.all([busyboxImage(), startRegistryGate({ registry: REGISTRY })]);
    const push = (version) =>
      pushImage(`${REGISTRY}/dockerfile-moving`, { ...busybox, config: { Env: [`V=${version}`] } });
    const folder = newFolder({ Dockerfile: `FROM ${gate.host}/dockerfile-moving\nRUN echo $V` });
    try {
      await push(1);
      expect(await hostBuild(folder).stdout()).toBe("1\n");
      await push(2);
      gate.requests.length = 0;
      expect(await hostBuild(folder).stdout()).toBe("1\n");
      expect(gate.requests).toEqual([]);
      expect(await observed(folder)).toMatchObject({ output: "2\n", work: "planned" });
      expect(await hostBuild(folder).stdout()).toBe("1\n");
    } finally {
      await gate.stop();
    }
  });

  test("a session that publishes its base anew builds on that", async () => {
    const tag = `${REGISTRY}/dockerfile-own`;
    const context = api.tree({ Dockerfile: `FROM ${tag}` });
    for (const version of ["1", "2"]) {
      await api.base.withEnvVariable("V", version).publish(tag);
      expect(await context.dockerBuild().envVariable("V")).toBe(version);
    }
  });

  test("a private base needs each session's own login, also when the build is remembered", async () => {
    const gate = await startRegistryGate({ registry: REGISTRY, credentials: { username: "ada", password: "pw" } });
    const DOCKER_CONFIG = newFolder({
      "config.json": JSON.stringify({ auths: { [gate.host]: { auth: btoa("ada:pw") } } }),
    });
    const folder = newFolder({ Dockerfile: `FROM ${gate.host}/busybox\nRUN echo private` });
    try {
      expect(await observed(folder, undefined, { env: { DOCKER_CONFIG } })).toMatchObject({ output: "private\n" });
      expect(await messageOf(hostBuild(folder))).toContain("access denied");
      expect(await observed(folder, undefined, { env: { DOCKER_CONFIG } })).toMatchObject({ work: "reused" });
    } finally {
      await gate.stop();
    }
  });

  test("the next session sees an address's new content", async () => {
    let body = "old";
    const { url: web } = await serve((_, response) => response.end(body));
    const folder = newFolder({ Dockerfile: `FROM ${IMAGE}\nADD ${web}/file /\nRUN cat /file` });
    expect((await observed(folder)).output).toBe("old");
    body = "new";
    expect((await observed(folder)).output).toBe("new");
  });
});

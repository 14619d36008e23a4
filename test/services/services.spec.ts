import { join } from "node:path";
import { freePort } from "#local";
import { failureOf, sh, useApi } from "../api/api.js";
import { describeParity } from "../dockerfiles/parity.js";
import { describeCommands } from "../links/commands.js";
import { describeSessions } from "../links/sessions.js";
import { IMAGE, QUICK_RUNTIME, unique, until } from "../support/farm.js";
import { ask, desk, fresh, get, hostOf, runningStep, servicesOf, web } from "./rig.js";

const UUID = /^[\da-f-]{36}\n$/;
const fetchText = async (url) => (await fetch(url, { headers: { connection: "close" } })).text();

// A farm is costly to start, so these two serve all else that needs one slot or the docker runtime.
describe.each([...new Set([QUICK_RUNTIME, "docker"])])("services on one slot of the %s runtime", (runtime) => {
  const api = useApi({ runtime, env: { WINDROW_SLOTS: "1", WINDROW_ALLOW_INSECURE: "true" } });

  test("starts a service once for all steps that bind it, lists it in the job, and stops it at the end", async () => {
    const { result, job } = await api.inSession(async ({ base }) => {
      const service = web(base, { before: "echo warming up; sleep 0.3" });
      const client = base.withServiceBinding("www", service);
      const pages = await Promise.all([get(client, "www"), get(client, await service.endpoint({ scheme: "http" }))]);
      return [...pages, await get(base.withServiceBinding("other.name", service), "other.name")];
    });
    expect(result[0]).toMatch(UUID);
    expect(new Set(result).size).toBe(1);
    expect(servicesOf(job)).toMatchObject([{ state: "DONE", outcome: "EXECUTED", worker: "worker-1" }]);
    expect((await api.farm.cli(["logs", job.id])).stdout).toContain("warming up");
  });

  test("lets only its own session reach a service that was started, until it is stopped", async () => {
    const service = web(api.base).withHostname("mine");
    await service.start();
    const first = await get(api.base, "mine");
    const address = (await fresh(api.base, "awk '$2 == \"mine\" { print $1 }' /etc/hosts").stdout()).trim();
    await api.inSession(async ({ base }) => {
      const probe = `grep -c mine /etc/hosts; timeout 1 wget -qO- ${address} | grep -c ${first.trim()}; true`;
      const beside = base.withServiceBinding("own", web(base));
      expect(await Promise.all([base, beside].map((each) => fresh(each, probe).stdout()))).toEqual([
        "0\n0\n",
        "0\n0\n",
      ]);
    });
    await service.stop();
    expect(await fresh(api.base, "grep -c mine /etc/hosts || true").stdout()).toBe("0\n");
    expect(await get(api.base.withServiceBinding("www", service), "www")).not.toBe(first);
  });

  test("keeps no result of a command whose service died under it", async () => {
    const service = api.base.asService({ args: ["sh", "-c", `nc -l -p 80 -e true; echo bye; exit 3 # ${unique()}`] });
    const script = "until nc www 80 </dev/null; do sleep 0.05; done; exit 1";
    const step = sh(api.base.withServiceBinding("www", service), script, { expect: "ANY" });
    for (let tries = 0; tries < 2; tries++) {
      expect((await failureOf(step.sync())).message).toMatch(/bound service \w+ \(aliased as www\) exited.*: 3\nbye/);
    }
  });

  test("runs a Docker health check in the service's container, in place of the check on ports", async () => {
    const checked = (check, retries) =>
      api.base.withExposedPort(81).withDockerHealthcheck([check], { shell: true, interval: "20ms", retries });
    const thrice = checked("echo x >> /tries; test $(wc -l < /tries) -ge 3 && wget -qO- 127.0.0.1", 500);
    const lenient = web(thrice, { before: "ln -s /tries /www/tries" });
    expect(await get(api.base.withServiceBinding("www", lenient), "www/tries")).toMatch(/^x\nx\nx\n/);

    const error = await failureOf(web(checked("echo x >> /tries; cat /tries; echo no >&2; exit 7", 2)).start());
    expect(error).toMatchObject({ exitCode: 7, stdout: "x\nx\n", stderr: "no\n" });
    expect(error.message).toContain("health check errored");
  });

  test("asks a service to stop, and kills it on request", async () => {
    const script = "trap 'echo asked > /www/index.html' TERM; mkdir /www; httpd -h /www; while :; do sleep 0.05; done";
    const service = api.base.withExposedPort(80).asService({ args: ["sh", "-c", script] });
    const url = await (await api.dag.host().tunnel(service).start()).endpoint({ scheme: "http" });
    let stopped = false;
    const stopping = service.stop().then(() => (stopped = true));
    await until(async () => (await fetchText(url)) === "asked\n");
    expect(stopped).toBe(false);
    await Promise.all([service.stop({ kill: true }), stopping]);
    await until(
      () =>
        fetchText(url).then(
          () => false,
          () => true,
        ),
      "the tunnel's end",
    );
  });

  test("leads commands to a port of the client's machine, and mounts its sockets", async () => {
    const path = join(api.farm.folder, "desk.sock");
    const server = await desk();
    const answer = fresh(api.base.withServiceBinding("desk", hostOf(api, server)), "nc desk 80 </dev/null").stdout();
    (await server.caller()).end("from the host\n");
    expect(await answer).toBe("from the host\n");

    const mounted = api.base.withUnixSocket("/run/desk", api.dag.host().unixSocket(path), { owner: "builder" });
    expect(await fresh(mounted, "stat -c '%F %U' /run/desk").stdout()).toBe("socket builder\n");
    expect(await fresh(mounted.withoutUnixSocket("/run/desk"), "ls /run/desk || echo none").stdout()).toBe("none\n");
  });

  test("gives a command a session of its own, several deep, whose commands reach its services", async () => {
    const from = `from(address: "${IMAGE}")`;
    const exec = (args) => `withExec(args: ${JSON.stringify(args)}, experimentalPrivilegedNesting: true) { stdout }`;
    const service = web(api.base, { before: "echo bottom > /www/index.html" });
    let script = `wget -qO- ${await service.hostname()} # ${unique()}`;
    const deepest = runtime === QUICK_RUNTIME ? 5 : 2;
    for (let depth = 1; depth < deepest; depth++) {
      const inner = `echo ${Buffer.from(script).toString("base64")} | base64 -d | sh`;
      script = ask(`{ container { ${from} { ${exec(["sh", "-c", inner])} } } }`);
    }
    const outer = sh(api.base.withServiceBinding("www", service), script, { experimentalPrivilegedNesting: true });
    expect((await outer.stdout()).match(/withExec|bottom/g)).toEqual([
      ...Array(deepest - 1).fill("withExec"),
      "bottom",
    ]);
  });

  test("gives all capabilities only to a command, RUN or service that asks", async () => {
    const mount = "mount -t tmpfs none /tmp && echo mounted || echo refused";
    const keyed = api.base.withEnvVariable("UNIQUE", unique());
    expect(await sh(keyed, mount, { insecureRootCapabilities: true }).stdout()).toBe("mounted\n");
    expect(await sh(keyed, mount).stdout()).toBe("refused\n");
    const Dockerfile = `FROM ${IMAGE}\nRUN --security=insecure ${mount} # ${unique()}`;
    expect(await api.tree({ Dockerfile }).dockerBuild().stdout()).toBe("mounted\n");
    const service = web(api.base, { before: `(${mount}) > /www/index.html`, insecureRootCapabilities: true });
    expect(await get(api.base.withServiceBinding("www", service), "www")).toBe("mounted\n");
  });

  test("saves what a service wrote to a cache volume when its session ends", async () => {
    const name = unique();
    const mounted = ({ dag, base }) => base.withMountedCache("/data", dag.cacheVolume(name), { sharing: "LOCKED" });
    const script = "trap 'echo saved > /data/state; exit 143' TERM; httpd; while :; do sleep 0.05; done";
    await api.inSession((session) =>
      mounted(session)
        .withExposedPort(80)
        .asService({ args: ["sh", "-c", script] })
        .start(),
    );
    expect(await fresh(mounted(api), "cat /data/state").stdout()).toBe("saved\n");
  });

  describeCommands(api);

  if (runtime !== QUICK_RUNTIME) {
    describeParity(api, ["RUN --mount"]);
    return;
  }

  describeSessions(api);

  test("fails a step with the output of a service that exits early, secrets masked", async () => {
    const service = api.base
      .withSecretVariable("TOKEN", api.dag.setSecret("token", "hunter2-hunter2"))
      .withExposedPort(80)
      .asService({ args: ["sh", "-c", "echo no luck with $TOKEN; echo sorry >&2; exit 42"] });
    const error = await failureOf(get(api.base.withServiceBinding("www", service), "www"));
    expect(error).toMatchObject({ exitCode: 42, stdout: "no luck with ***\n", stderr: "sorry\n" });
    expect(error.message).toContain(`start ${await service.hostname()} (aliased as www): exit code: 42`);
    expect(error.message).toContain("no luck with ***");
  });

  test("gives a hostname that two services have to the one that was started, and then to the other", async () => {
    const { result } = await api.inSession(async ({ dag, base }) => {
      const [a, b] = ["a", "b"].map((word) =>
        web(base, { before: `echo ${word} > /www/index.html` }).withHostname("db"),
      );
      const seen = [];
      await a.start();
      seen.push(await get(base.withServiceBinding("", b), "db"), await get(base, "db"));
      seen.push(await dag.http("http://db").contents());
      await b.start();
      seen.push(await get(base, "db"));
      await b.stop();
      return [...seen, await get(base, "db")];
    });
    expect(result.join("")).toBe("b\na\na\nb\na\n");
  });

  test("starts no service for a step that is cached, and keys the step by service and alias", async () => {
    const tag = unique();
    const run = ({ base }, alias = "a", port = 80) => {
      const service = base.withExposedPort(port).asService({ args: ["httpd", "-f", "-p", `${port}`] });
      const step = sh(base.withServiceBinding(alias, service), `cat /proc/sys/kernel/random/uuid # ${tag}`);
      return Promise.all([step.stdout(), service.hostname()]);
    };
    const first = await run(api);
    const { result, job } = await api.inSession(run);
    expect(result).toEqual(first);
    expect(servicesOf(job)).toEqual([]);
    const [aliased, other] = await Promise.all([run(api, "b"), run(api, "a", 81)]);
    expect(new Set([first[0], aliased[0], other[0]]).size).toBe(3);
    expect([aliased[1] === first[1], other[1] === first[1]]).toEqual([true, false]);
  });

  test("starts the services that a service binds, and reports their exits through it", async () => {
    const back = web(api.base, { before: "echo deep > /www/index.html" });
    const front = web(api.base.withServiceBinding("back", back), { before: "wget -qO /www/index.html back" });
    const client = api.base.withServiceBinding("front", front);
    expect(await get(client, "front")).toBe("deep\n");

    const tag = unique();
    const failure = failureOf(sh(client, `sleep 600 # ${tag}`).sync());
    await runningStep(api.session, tag);
    await back.stop();
    expect((await failure).message).toMatch(
      /\(aliased as front\) exited: .*\(aliased as back\) exited: it was stopped/,
    );
  });

  test("lets services that were started find each other by hostname, in any order", async () => {
    const script =
      "mkdir /www; httpd -h /www; until wget -qO /tmp/got later; do sleep 0.05; done; mv /tmp/got /www/got; sleep 600";
    const earlier = api.base
      .withExposedPort(80)
      .asService({ args: ["sh", "-c", script] })
      .withHostname("earlier");
    const later = web(api.base, { before: "hostname > /www/index.html" }).withHostname("later");
    await earlier.start();
    await later.start();
    expect(await fresh(api.base, "until wget -qO- earlier/got; do sleep 0.05; done").stdout()).toBe("later\n");
    await Promise.all([earlier.stop({ kill: true }), later.stop()]);
  });

  test("waits neither for UDP ports nor for skipped ones, and carries UDP", async () => {
    const service = api.base
      .withExposedPort(69, { protocol: "UDP", description: "files" })
      .withExposedPort(1, { experimentalSkipHealthcheck: true })
      .withExposedPort(80)
      .asService({ args: ["nc", "-ll", "-p", "80", "-e", "awk", "/^Udp: [0-9]/ { print $3 }", "/proc/net/snmp"] });
    const ports = await Promise.all((await service.ports()).map((each) => Promise.all([each.port(), each.protocol()])));
    expect(ports).toEqual([
      [69, "UDP"],
      [1, "TCP"],
      [80, "TCP"],
    ]);
    // The service tells how many datagrams have come to a port where nothing listens.
    const script = "nslookup -timeout=1 -retry=1 name.invalid files >&2; nc files 80 </dev/null";
    expect(Number(await fresh(api.base.withServiceBinding("files", service), script).stdout())).toBeGreaterThan(0);
  });

  test("runs the command that the arguments, default arguments and entrypoint give", async () => {
    const commandOf = async (container, options?) =>
      (await failureOf(container.withExposedPort(80).asService(options).start())).cmd;
    const entry = api.base.withEnvVariable("WORD", "word").withEntrypoint(["echo", "entry"]);
    const both = entry.withDefaultArgs(["echo", "default"]);
    const kept = api.base.withEntrypoint(["echo"], { keepDefaultArgs: true });
    expect(await commandOf(entry)).toEqual(["echo", "entry"]);
    expect(await commandOf(kept)).toEqual(["echo", "sh"]);
    expect(await commandOf(both)).toEqual(["echo", "default"]);
    expect(await commandOf(both, { useEntrypoint: true })).toEqual(["echo", "entry", "echo", "default"]);
    expect(await commandOf(entry, { args: ["echo", "$WORD"] })).toEqual(["echo", "$WORD"]);
    expect(await commandOf(entry, { args: ["$WORD"], expand: true, useEntrypoint: true })).toEqual([
      "echo",
      "entry",
      "word",
    ]);
  });

  test("gives a service secrets, its own session and process 1, but no volatile variable", async () => {
    const container = api.base
      .withMountedSecret("/secret", api.dag.setSecret("file", "mounted"))
      .withVolatileVariable("RUN", "7");
    const before = `(echo "$$ $(cat /secret) [$RUN]"; ${ask("{ defaultPlatform }")}) > /www/index.html`;
    const service = web(container, { before, noInit: true, experimentalPrivilegedNesting: true });
    expect(await get(api.base.withServiceBinding("www", service), "www")).toMatch(/^1 mounted \[\]\n.*"linux\//);
  });

  test("frees the slot of a command that waits for its service's own steps", async () => {
    const query = `{ container { from(address: "${IMAGE}") { withExec(args: ["echo", "${unique()}"]) { exitCode } } } }`;
    const script = `#!/bin/sh\necho; ${ask(query)}`;
    const container = api.base.withNewFile("/www/cgi-bin/ask", script, { permissions: 0o755 });
    const service = web(container, { experimentalPrivilegedNesting: true });
    expect(await get(api.base.withServiceBinding("www", service), "www/cgi-bin/ask")).toContain('"exitCode":0');
  });

  test("lets more commands wait for their own sessions than a worker takes at once", async () => {
    const inner = `{ container { from(address: "${IMAGE}") { withExec(args: ["echo", "${unique()}"]) { exitCode } } } }`;
    const run = () => fresh(api.base, ask(inner), { experimentalPrivilegedNesting: true }).stdout();
    for (const answer of await Promise.all(Array.from({ length: 34 }, run))) expect(answer).toContain('"exitCode":0');
  });

  test("stops an idle service for a command that needs its LOCKED volume, and refuses one that binds it", async () => {
    const mounted = api.base.withMountedCache("/data", api.dag.cacheVolume(unique()), { sharing: "LOCKED" });
    const service = web(mounted, { before: "echo written > /data/file" });
    const error = await failureOf(get(mounted.withServiceBinding("www", service), "www"));
    expect(error.message).toContain("holds a LOCKED cache volume");
    expect(await fresh(mounted, "cat /data/file").stdout()).toBe("written\n");
  });

  test("forwards random, native and named ports of the client's machine", async () => {
    const [native, named] = [await freePort(), await freePort()];
    const service = web(api.base, { port: native, before: "httpd -p 81 -h /www" });
    const random = api.dag.host().tunnel(service);
    expect((await failureOf(random.endpoint())).message).toContain("call start");
    const page = await fetchText(await (await random.start()).endpoint({ scheme: "http" }));
    expect(page).toMatch(UUID);

    const fixed = await api.dag
      .host()
      .tunnel(service, { native: true, ports: [{ frontend: named, backend: 81 }] })
      .start();
    expect(await Promise.all((await fixed.ports()).map((each) => each.port()))).toEqual([native, named]);
    for (const port of [native, named]) expect(await fetchText(`http://${await fixed.hostname()}:${port}`)).toBe(page);
    await fixed.stop();
    await expect(fetchText(`http://127.0.0.1:${native}`)).rejects.toThrow();
  });

  test("keeps a container up until its service ends, and names the port in the job", async () => {
    const script = `mkdir /www; echo up > /www/index.html; httpd -h /www; nc -l -p 82 -e true; exit 9 # ${unique()}`;
    const ports = [{ backend: 80 }, { backend: 82 }];
    const ending = failureOf(api.base.withExposedPort(80).up({ args: ["sh", "-c", script], ports }));
    const { name } = await runningStep(api.session, ":82");
    const [page, exit] = name.match(/127.0.0.1:\d+/g);
    expect(await fetchText(`http://${page}`)).toBe("up\n");
    await fetchText(`http://${exit}`).catch(() => undefined);
    expect((await ending).message).toMatch(/exited: exit code: 9/);
  });

  test("says why a command could not reach the client's machine", async () => {
    const host = api.dag.host().service([{ backend: await freePort() }], { host: "127.0.0.1" });
    const error = await failureOf(get(api.base.withServiceBinding("", host), await host.endpoint()));
    expect(error.exitCode).toBe(1);
    await host.stop();
    expect((await api.farm.cli(["logs", api.session.id])).stdout).toMatch(/refused/i);
  });

  test.each([
    ["no service command", ({ dag }) => dag.container().asService().id()],
    ["cannot be a service's alias", ({ base }) => base.withServiceBinding("a b\n", web(base)).id()],
    ["cannot be a service's hostname", ({ base }) => web(base).withHostname("-").id()],
    ["no ports exposed", ({ base }) => base.asService().endpoint()],
    ["70000 is not a port", ({ base }) => web(base).endpoint({ port: 70_000 })],
    ["no ports to forward", ({ dag, base }) => dag.host().tunnel(base.asService()).id()],
    ["no ports specified", ({ dag }) => dag.host().service([]).id()],
    [
      "cannot lead to both",
      ({ dag }) =>
        dag
          .host()
          .service([{ backend: 1 }, { frontend: 1, backend: 2 }])
          .id(),
    ],
    ["a tunnel cannot be bound", ({ dag, base }) => base.withServiceBinding("t", dag.host().tunnel(web(base))).id()],
    ["executable file not found", ({ base }) => base.asService({ args: ["nothing"] }).start()],
    ["exit code: 5", ({ base }) => sh(base, "exit 5").asService().sync()],
  ])("refuses with %s", async (message, call) => {
    expect((await failureOf(call(api))).message).toContain(message);
  });
});

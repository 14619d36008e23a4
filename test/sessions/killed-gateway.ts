import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { killGateway, withRedis } from "#devkit";
import { sh } from "../api/api.js";
import { ended, exec, execsOf, leafOf, onImage, shell } from "../farm/queries.js";
import { makeProject, serving } from "../modules/lab.js";
import { fresh, get, servicesOf, web } from "../services/rig.js";
import { gitDaemon, makeRepository } from "../sources/git-servers.js";
import { sdkCommand } from "../support/cli-process.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { balance, chatter, describeFault, farm, later, LINES, linesIn, newFolder, open, stop } from "./rig.js";

async function killFirstGateway() {
  await farm.addGateway();
  await killGateway(farm, farm.gateways[0]);
}

async function listening(server, ...address) {
  await once(server.listen(...address), "listening");
  return server.unref().address();
}

const spawn = async (args) => farm.spawn(args, { env: { WINDROW_URL: (await balance()).url } });

describeFault("a gateway is killed", killFirstGateway, {
  async "windrow run goes on as the same job, starts no command again, and prints no line twice"(strike) {
    const held = stop();
    const pipeline = async (dag, image, script) => {
      const first = await dag.container().from(image).withExec(["sh", "-c", script]).sync();
      return first.withExec(["echo", "done"]).stdout();
    };
    const cli = await spawn(["run", "--", ...sdkCommand(pipeline, IMAGE, chatter(held))]);
    await until(() => held.runs > 0 && cli.output.stderr.includes("| line-70"));
    await strike();
    await until(() => cli.output.stderr.includes("reconnected"));
    held.open();
    const { code, stdout, stderr } = await cli.done;
    expect([code, stdout, held.runs, linesIn(stderr)]).toEqual([0, '"done\\n"\n', 1, LINES]);
    const job = await farm.job(/^Job (\w+)/.exec(stderr)[1]);
    expect([job.status, execsOf(job).map(({ outcome }) => outcome)]).toEqual(["SUCCEEDED", ["EXECUTED", "EXECUTED"]]);
  },

  async "a submitted job finishes, and submit --follow and logs -f show each line once"(strike) {
    const held = stop();
    const submit = await spawn(["submit", "--follow", shell(chatter(held))]);
    await until(() => /^Job \w+/.test(submit.output.stderr));
    const [, id] = /^Job (\w+)/.exec(submit.output.stderr);
    const logs = await spawn(["logs", "-f", id]);
    await until(
      () => held.runs > 0 && [submit.output.stderr, logs.output.stdout].every((text) => text.includes("| line-70")),
    );
    await strike();
    held.open();
    const [submitted, logged] = await Promise.all([submit.done, logs.done]);
    expect([submitted.code, linesIn(submitted.stderr), held.runs]).toEqual([0, LINES, 1]);
    expect([logged.code, linesIn(logged.stdout)]).toEqual([0, LINES]);
    expect((await ended(farm, id)).status).toBe("SUCCEEDED");
  },

  async "IDs keep their secrets, sockets, volumes and files, and tags and refs their meaning"(strike) {
    const { dag, base, cwd, close } = await open();
    const [plaintext, tag] = [unique(), `${process.env.WINDROW_TEST_REGISTRY}/${unique()}:moving`];
    const given = await dag.setSecret("given", plaintext).id();
    const fetched = dag.secret(`cmd://echo run >> ${cwd}/runs; cat /proc/sys/kernel/random/uuid`);
    const [fetchedId, fetchedText] = [await fetched.id(), await fetched.plaintext()];
    await listening(createServer(), join(cwd, "socket"));
    const socket = await dag.host().unixSocket("socket").id();
    const cached = await fresh(
      base.withMountedCache("/cache", dag.cacheVolume(unique())),
      "echo kept > /cache/f",
    ).sync();
    writeFileSync(join(cwd, "file"), "before");
    const file = () =>
      dag
        .host()
        .directory(".", { include: ["file"] })
        .file("file")
        .contents();
    const repository = makeRepository(newFolder());
    const { port } = await listening(createServer(gitDaemon(join(repository.folder, ".."))), 0, "127.0.0.1");
    const commit = () => dag.git(`git://127.0.0.1:${port}/${repository.name}`).branch("main").commit();
    const mark = () => dag.container().from(tag).file("/mark").contents();
    await base.withNewFile("/mark", "first").publish(tag);
    expect(await Promise.all([file(), commit(), mark()])).toEqual(["before", repository.first, "first"]);

    writeFileSync(join(cwd, "file"), "after");
    repository.commit({ README: "two" });
    const move = `{ container { from(address: "${IMAGE}") { withNewFile(path: "/mark", contents: "second") { publish(address: "${tag}") } } } }`;
    expect((await farm.query(move)).errors).toBeUndefined();
    await strike();

    expect(await Promise.all([file(), commit(), mark()])).toEqual(["before", repository.first, "first"]);
    const ask = (query) => dag.getGQLClient().request(query);
    const textOf = async (id) =>
      (await ask(`{ loadSecretFromID(id: "${id}") { plaintext } }`)).loadSecretFromID.plaintext;
    expect([await textOf(given), await textOf(fetchedId)]).toEqual([plaintext, fetchedText]);
    expect(readFileSync(join(cwd, "runs"), "utf8")).toBe("run\n");
    const withSocket = onImage(`withUnixSocket(path: "/s", source: "${socket}")`, exec("stat -c %F /s"), "stdout");
    expect(leafOf(await ask(withSocket))).toBe("socket\n");
    expect(await fresh(cached, "cat /cache/f").stdout()).toBe("kept\n");
    await withRedis(farm, async (redis) => {
      await redis.config("SET", "rdbcompression", "no");
      for (const key of await redis.keys("*")) expect(String(await redis.dumpBuffer(key))).not.toContain(plaintext);
    });
    expect((await close()).status).toBe("SUCCEEDED");
  },

  async "a started service, a command that is bound to it, and a tunnel's port all go on"(strike) {
    const { dag, base, child, close } = await open();
    const service = await web(base).start();
    const tunnel = await dag.host().tunnel(service).start();
    const [url, endpoint] = [await tunnel.endpoint({ scheme: "http" }), await service.endpoint()];
    const page = await (await fetch(url)).text();
    const held = stop();
    const bound = later(sh(base.withServiceBinding("www", service), `${held.command}; wget -qO- www`).stdout());
    await held.reached();
    await strike();
    expect([await get(base, endpoint), await (await fetch(url)).text()]).toEqual([page, page]);
    expect(child.output.stderr).toContain("reconnected");
    held.open();
    expect([await bound, held.runs]).toEqual([`run 1\n${page}`, 1]);
    expect(servicesOf(await close()).map(({ outcome }) => outcome)).toEqual(["EXECUTED", "EXECUTED"]);
  },

  async "a service of the client's machine is started again"(strike) {
    const { dag, base, close } = await open();
    const { port } = await listening(
      createServer((socket) => socket.on("error", () => undefined).end("hello")),
      0,
      "127.0.0.1",
    );
    const service = await dag
      .host()
      .service([{ frontend: 80, backend: port }], { host: "127.0.0.1" })
      .start();
    const hostname = await service.hostname();
    await strike();
    expect(await fresh(base, `nc ${hostname} 80 -e sh -c 'cat > /tmp/heard'; cat /tmp/heard`).stdout()).toBe("hello");
    await close();
  },

  async "a module stays served, and a function that is never cached is not run again"(strike) {
    const url = (await balance()).url;
    const me = await serving(farm, makeProject(farm), "ci", { WINDROW_URL: url });
    const [cached, never] = [stop(), stop()];
    const perRun = await me.lab("perRun");
    const answer = later(me.lab(`shell(script: "${cached.command}")`));
    const refusal = later(me.refusal(`{ lab { effect(script: "${never.command}") } }`));
    await Promise.all([cached.reached(), never.reached()]);
    await strike();
    expect((await refusal).message).toMatch(/is never cached, .* so it is not run again/);
    for (const each of [cached, never]) each.open();
    expect([await answer, await me.lab("perRun"), never.runs]).toEqual(["run 2", perRun, 1]);
    expect(await me.lab('effect(script: "echo asked anew")')).toBe("asked anew");
    await me.close();
  },

  async "a client that gets no gateway back gives up in time, and says so"(strike) {
    const [{ url }] = farm.gateways;
    const { dag, close } = await open({ targets: () => [url], env: { WINDROW_RECONNECT_MS: "1500" } });
    await strike();
    await expect(dag.version()).rejects.toThrow(
      /lost the connection to the gateway at \S+, and did not get it back in 1.5 s/,
    );
    await close();
  },
});

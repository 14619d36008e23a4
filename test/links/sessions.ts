import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { join } from "node:path";
import { failureOf, RANDOM, sh } from "../api/api.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { scratchFolders } from "../support/folders.js";
import { ask, nesting } from "./nesting.js";
import { closing, digester, exchange, md5, useServers } from "./peers.js";

const local = (port) => connect({ host: "127.0.0.1", port, allowHalfOpen: true });
const relay = (near, far) => near.pipe(far.on("error", () => near.destroy())).pipe(near);

/** `api`'s worker has one slot. */
export function describeSessions(api) {
  const [folder, serve] = [scratchFolders(), useServers()];
  const { farm } = api;

  describe("a client behind a load balancer", () => {
    let session, base;
    let advertisedUses = 0;

    // The session's own connection goes to the second gateway, and all later ones to the first.
    beforeAll(async () => {
      const portOf = (at) => Number(new URL(farm.gateways[at].url).port);
      const advertised = await serve((socket) => (advertisedUses++, relay(socket, local(portOf(1)))));
      await farm.addGateway({ WINDROW_ADVERTISED_URL: `http://127.0.0.1:${advertised}` });
      let connections = 0;
      const balancer = await serve((socket) => relay(socket, local(portOf(connections++ === 0 ? 1 : 0))));
      session = await farm.session({ env: { WINDROW_URL: `http://127.0.0.1:${balancer}` } });
      base = session.dag.container().from(IMAGE);
    });

    const hostService = (backend) => session.dag.host().service([{ backend, frontend: 80 }], { host: "127.0.0.1" });

    it("takes a command's bulk data and half-close, by way of the gateway's advertised address", async () => {
      const bound = base.withServiceBinding("peer", hostService(await serve(digester)));
      const script = "head -c 20000000 /dev/urandom > /tmp/a; md5sum < /tmp/a; nc peer 80 < /tmp/a; rm /tmp/a";
      const [sent, , received] = (await sh(bound, script).stdout()).split(/\s+/);
      expect(received).toBe(sent);
      expect(advertisedUses).toBeGreaterThan(1);
    });

    it("reaches a service through a tunnel, answers queries beside a stalled stream, and ends both", async () => {
      const { dag } = session;
      const args = ["nc", "-ll", "-p", "80", "-e", "sh", "-c", "read what; exec $what"];
      const tunnel = await dag.host().tunnel(base.withExposedPort(80).asService({ args })).start();
      const port = Number((await tunnel.endpoint()).split(":")[1]);
      const stalled = connect(port, "127.0.0.1");
      stalled.write("yes\n");
      await until(() => stalled.readableLength >= stalled.readableHighWaterMark);
      const body = randomBytes(1 << 20);
      expect(await exchange(local(port), Buffer.concat([Buffer.from("md5sum\n"), body]))).toBe(`${md5(body)}  -\n`);
      expect(await dag.file("a", "text").contents()).toBe("text");
      await farm.api("mutation ($id: ID!) { cancelJob(id: $id) { id } }", { id: session.id });
      await closing(stalled);
    });
  });

  it("lets only the session that made a socket use it, even for a cached result", async () => {
    const path = await serve(digester, join(folder(), "s"));
    const marker = unique();
    const run = (base, socket) => sh(base.withUnixSocket("/s", socket), `test -S /s; ${RANDOM} # ${marker}`).stdout();
    const socket = api.dag.host().unixSocket(path);
    const [first, id] = [await run(api.base, socket), await socket.id()];
    await api.inSession(async ({ dag, base }) => {
      await expect(run(base, dag.loadSocketFromID(id))).rejects.toThrow("belongs to another session");
      expect(await run(base, dag.host().unixSocket(path))).toBe(first);
      expect(await run(base, dag.host().unixSocket(`${path}2`))).not.toBe(first);
    });
  });

  describe("a nested session", () => {
    const exec = (script, fields = "") =>
      `{ container { from(address: "${IMAGE}") { ${fields && `${fields} {`} withExec(args: ["sh", "-c", "${script}"]) { stdout } ${fields && "}"} } } }`;

    it("runs its steps in the outer job, with one slot, and with the outer session's volumes", async () => {
      const [word, volume] = [unique(), unique()];
      const { result, job } = await api.inSession(
        async ({ dag, base }) => {
          const cache = dag.cacheVolume(volume);
          await sh(base.withMountedCache("/c", cache), `echo ${word} > /c/word`).sync();
          const mount = `withMountedCache(path: "/c", cache: "${await cache.id()}")`;
          return ask(base, exec("cat /c/word", mount));
        },
        { env: { WINDROW_PROJECT: "nesting", WINDROW_SCOPE: "branch" } },
      );
      expect(result).toEqual([`${word}\n`]);
      expect(job.steps).toContainEqual(
        expect.objectContaining({ name: "exec sh -c 'cat /c/word'", outcome: "EXECUTED" }),
      );
    });

    it("ends its steps with the outer job", async () => {
      const { dag, id, job, close } = await farm.session();
      const failure = failureOf(ask(dag.container().from(IMAGE), exec(`sleep 300 # ${unique()}`)));
      await until(async () => (await job()).steps.filter(({ state }) => state === "RUNNING").length === 2);
      await farm.api("mutation ($id: ID!) { cancelJob(id: $id) { id } }", { id });
      await Promise.all([failure, close()]);
      expect(await sh(api.base, `echo the slot is free # ${unique()}`).stdout()).toBe("the slot is free\n");
    });

    it("serves POST /query to its own token, and nothing else", async () => {
      const script = `body='{"query":"{version}"}'
      post POST /query $DAGGER_SESSION_TOKEN $body; post POST /query "$1" $body; post POST /query "" $body
      post POST /graphql $DAGGER_SESSION_TOKEN $body; post GET /query $DAGGER_SESSION_TOKEN
      post POST /query $DAGGER_SESSION_TOKEN nonsense; env`;
      const lines = (await nesting(api.base, script, farm.token).stdout()).split("\n");
      expect(lines.slice(0, 6).map((line) => parseInt(line))).toEqual([200, 401, 401, 404, 405, 400]);
      expect(lines.join()).not.toContain(farm.token);
    });

    it("hands its command's files to another session, though a secret went into them", async () => {
      const made = sh(
        api.base.withSecretVariable("KEY", api.dag.setSecret("key", unique())),
        "mkdir /app; echo made > /app/a",
      );
      const container = made.withMountedDirectory("/app/src", api.tree({ "main.c": "mounted" }));
      const [id] = await ask(container, '{ host { directory(path: "/app") { id } } }');
      const mount = `withMountedDirectory(path: "/m", source: "${id}")`;
      expect(await ask(api.base, exec("cat /m/a /m/src/main.c", mount))).toEqual(["made\nmounted"]);
    });

    it("has no access to the outer client's machine, secrets, sockets or ports", async () => {
      const outer = folder({ key: "outer" });
      await api.inSession(async ({ dag, base }) => {
        const [fromHost, given] = [dag.secret(`file://${outer}/key`), dag.setSecret("given", "outer")];
        expect(await fromHost.plaintext()).toBe("outer");
        const foreign = [
          given,
          fromHost,
          base.withSecretVariable("A", given),
          dag.host().unixSocket(`${outer}/s`),
          dag.host().service([{ backend: await serve(digester) }]),
        ];
        const loads = await Promise.all(foreign.map(async (value) => `{ node(id: "${await value.id()}") { id } }`));
        const service = await base
          .withExposedPort(80)
          .asService({ args: ["true"] })
          .id();
        const closed = [
          `{ secret(uri: "file://${outer}/key") { plaintext } }`,
          `{ host { unixSocket(path: "${outer}/s") { id } } }`,
          "{ host { service(ports: [{ backend: 1 }]) { id } } }",
          `{ host { tunnel(service: "${service}") { start } } }`,
          `{ loadServiceFromID(id: "${service}") { up(random: true) } }`,
          `{ directory { export(path: "${outer}/out") } }`,
        ];
        expect(await ask(base, ...loads, ...closed, `{ host { file(path: "${outer}/key") { contents } } }`)).toEqual([
          ...loads.map(() => expect.stringContaining("belongs to another session")),
          ...closed.map(() => expect.stringContaining("not available in a nested session")),
          expect.stringContaining("no such file"),
        ]);
      });
    });

    it("uses secrets of its own, which another command's session cannot", async () => {
      const make = '{ setSecret(name: "own", plaintext: "inner") { id } }';
      const [id] = await ask(api.base, make);
      const use = exec("echo $A | rev", `withSecretVariable(name: "A", secret: "${id}")`);
      expect(await ask(api.base, use, make, use)).toEqual([expect.stringContaining("another session"), id, "renni\n"]);
    });
  });
}

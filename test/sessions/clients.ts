import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { WebSocket } from "ws";
import { killRedis } from "#devkit";
import { sh } from "../api/api.js";
import { ended } from "../farm/queries.js";
import { fresh, get, web } from "../services/rig.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { describeFault, farm, later, open, stop } from "./rig.js";

async function newToken() {
  const { createToken } = await farm.api("mutation { createToken(input: { role: BUILD }) { secret } }");
  return createToken.secret;
}

/** A session's socket with no CLI, and the gateway's first word. */
async function greet(token, resume?) {
  const headers = { authorization: `Bearer ${token}` };
  const socket = new WebSocket(`${farm.gateways[0].url.replace("http", "ws")}/session`, { headers });
  await once(socket, "open");
  socket.send(
    JSON.stringify({ type: "hello", protocol: 1, name: "n", priority: 0, machine: "m", patienceMs: 5000, resume }),
  );
  const [word] = await once(socket, "message");
  return { socket, ...JSON.parse(word) };
}

/** A session with a flight, a service that holds a LOCKED volume, and a secret. */
async function vanishes(strike, how, options?) {
  const [session, other] = await Promise.all([
    open({ env: { WINDROW_PROJECT: "p" }, ...options }),
    open({ env: { WINDROW_PROJECT: "p" } }),
  ]);
  const key = unique();
  const locking = ({ dag, base }) => base.withMountedCache("/locked", dag.cacheVolume(key), { sharing: "LOCKED" });
  const secret = await session.dag.setSecret("s", unique()).id();
  const held = stop();
  const holding = await web(locking(session)).start();
  void later(sh(session.base.withServiceBinding("www", holding), held.command).sync());
  await held.reached();
  await strike();
  await how(session);
  expect(await ended(farm, session.id)).toMatchObject({ status: "CANCELLED", error: "the client has left" });
  expect(await fresh(locking(other), "echo free").stdout()).toBe("free\n");
  await until(() => !isRunning(held.name), "the end of the command");
  const refusal = other.dag.getGQLClient().request(`{ loadSecretFromID(id: "${secret}") { plaintext } }`);
  await expect(refusal).rejects.toThrow("belongs to another session");
  await other.close();
  return session;
}

function isRunning(text) {
  return readdirSync("/proc").some((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/cmdline`, "utf8").includes(text);
    } catch {
      return false;
    }
  });
}

describeFault("a client", () => Promise.resolve(), {
  "that is killed has its flights, services, locks and secrets released": (strike) =>
    vanishes(strike, ({ child }) => child.kill("SIGKILL")),

  async "that falls silent has them released too, and is told so when it wakes"(strike) {
    const targets = () => [farm.gateways.at(-1).url];
    const { child, dag } = await vanishes(strike, ({ child }) => child.kill("SIGSTOP"), { targets });
    child.kill("SIGCONT");
    await expect(dag.version()).rejects.toThrow("the farm gave it up, as its client was away for too long");
  },

  async "whose connection is cut goes on under the same gateway"(strike) {
    const { base, balancer, child, close } = await open({ targets: () => [farm.gateways[0].url] });
    const held = stop();
    const output = later(sh(base.withServiceBinding("www", web(base)), held.command).stdout());
    await held.reached();
    await strike();
    balancer.cut();
    await until(() => child.output.stderr.includes("reconnected"));
    // By then the grace of a client that was killed at the same moment has run out.
    const doomed = await greet(farm.token);
    doomed.socket.terminate();
    await ended(farm, doomed.jobId);
    held.open();
    expect([await output, (await close()).status]).toEqual(["run 1\n", "SUCCEEDED"]);
  },

  async "whose token was revoked while it was away does not try again"(strike) {
    const token = await newToken();
    let isAway = false;
    const targets = () => (isAway ? [] : [farm.gateways[0].url]);
    const { dag, balancer, close } = await open({ targets, env: { WINDROW_TOKEN: token } });
    await strike();
    isAway = true;
    balancer.cut();
    await farm.api("mutation ($token: ID!) { revokeToken(id: $token) { id } }", { token });
    isAway = false;
    await expect(dag.version()).rejects.toThrow(/refused the token|revoked/);
    await close();
  },

  async "is sent no page for a query that teaches its session nothing, and none that it can read"(strike) {
    const { socket } = await greet(farm.token);
    await strike();
    const [plaintext, heard] = [unique(), []];
    socket.on("message", (data) => heard.push(JSON.parse(data)));
    const query = `{ setSecret(name: "s", plaintext: "${plaintext}") { id } container { from(address: "${IMAGE}") { id } } }`;
    for (let id = 1; id <= 20; id++) {
      socket.send(JSON.stringify({ type: "query", id, body: JSON.stringify({ query }) }));
      while (!heard.some((message) => message.id === id && message.type === "answer")) await once(socket, "message");
    }
    const isPage = ({ type }) => type === "page";
    const first = heard.findIndex(({ type }) => type === "answer");
    expect(heard.slice(0, first).some(isPage)).toBe(true);
    // The first query's pins follow in a batch.
    expect(heard.slice(first).filter(isPage).length).toBeLessThanOrEqual(1);
    for (const { page } of heard.filter(isPage))
      expect(String(Buffer.from(page, "base64url"))).not.toContain(plaintext);
    socket.send(JSON.stringify({ type: "end", status: "SUCCEEDED" }));
  },

  async "can be resumed with its own token alone, and its older connection is closed"(strike) {
    const [own, others] = await Promise.all([newToken(), newToken()]);
    const { socket, ticket, jobId } = await greet(own);
    const closed = once(socket, "close");
    await strike();
    const resume = { ticket, epoch: 2, pages: [], after: [], ended: [] };
    expect(await greet(others, resume)).toMatchObject({
      type: "refused",
      error: expect.stringContaining("no such session"),
    });
    const resumed = await greet(own, resume);
    expect(resumed).toMatchObject({ type: "welcome", jobId });
    await closed;
    expect(await greet(own, { ...resume, epoch: 1 })).toMatchObject({ type: "refused", passing: true });
    resumed.socket.send(JSON.stringify({ type: "end", status: "SUCCEEDED" }));
    expect((await ended(farm, jobId)).status).toBe("SUCCEEDED");
  },
});

/** Longer than a command is tried for, and than a lease. WINDROW_TEST_OUTAGE_MS makes it longer still. */
async function loseRedis() {
  const mend = await killRedis(farm);
  await new Promise((resolve) => setTimeout(resolve, Number(process.env.WINDROW_TEST_OUTAGE_MS ?? 6000)));
  await mend();
}

describeFault("Redis is away", loseRedis, {
  async "a session's running command, its service, and a query that is sent meanwhile all go on"(strike) {
    const { base, close } = await open();
    const client = base.withServiceBinding("www", web(base));
    const [page, held] = [await get(client, "www"), stop()];
    const output = later(sh(base, held.command).stdout());
    await held.reached();
    const gone = farm.redis.exited;
    const [meanwhile] = await Promise.all([gone.then(() => get(client, "www")), strike()]);
    held.open();
    expect([meanwhile, await output, (await close()).status]).toEqual([page, "run 1\n", "SUCCEEDED"]);
  },
});

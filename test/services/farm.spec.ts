import { Redis } from "ioredis";
import { Roster } from "#queue";
import { failureOf, sh } from "../api/api.js";
import { inProc, processes } from "../runtime/proc.js";
import { IMAGE, QUICK_RUNTIME, unique, until, useFarm } from "../support/farm.js";
import { desk, fresh, get, hostOf, runningStep, servicesOf, web } from "./rig.js";

const INSECURE = { WINDROW_ALLOW_INSECURE: "true" };
const farm = useFarm({ runtime: QUICK_RUNTIME, gateways: 0, workers: 0, env: { WINDROW_LEASE_MS: "4000" } });

/** The second gateway allows nothing insecure, and is impatient with services. */
beforeAll(() =>
  Promise.all([
    farm.addGateway(INSECURE).then(() => farm.addGateway({ WINDROW_SERVICE_START_MS: "200" })),
    farm.addWorker("plain"),
    farm.addWorker("trusting", { ...INSECURE, WINDROW_SERVICES: "4" }),
  ]),
);

let redis;
beforeAll(() => void (redis = new Redis(farm.redis.url).on("error", () => undefined)));
afterAll(() => redis.disconnect());

const sessions = [];
afterEach(() => Promise.all(sessions.splice(0).map((session) => session.close())));

async function open(gateway = 0) {
  const session = await farm.session({ gateway });
  sessions.push(session);
  return { ...session, base: session.dag.container().from(IMAGE) };
}

const isRunning = (tag) => processes().some((pid) => inProc(pid, "cmdline").includes(tag));
const workersOf = (job, kind) => job.steps.filter((step) => step.kind === kind).map(({ worker }) => worker);
const idler = (base, tag, options?) => base.asService({ args: ["sh", "-c", `sleep 600; true # ${tag}`], ...options });

async function waiters(count) {
  const counted = async () => Promise.all((await redis.keys("windrow:waiters:*")).map((key) => redis.zcard(key)));
  await until(async () => (await counted()).includes(count), `a flight with ${count} waiters`);
}

/** A session whose one command prints what the desk answers, and then ends with that as its status. */
async function calling(server, tag, gateway, options) {
  const session = await open(gateway);
  const client = session.base.withServiceBinding("desk", hostOf(session, server));
  const script = `status=$(nc desk 80 </dev/null); echo "[$status]"; exit \${status:-1} # ${tag}`;
  return { ...session, run: () => sh(client, script, options).stdout() };
}

test("runs insecure commands and services only on the worker that allows them, and through such a gateway", async () => {
  const insecure = { insecureRootCapabilities: true };
  const [{ base, close }, strict] = await Promise.all([open(), open(1)]);
  const tag = unique();
  await Promise.all([1, 2, 3, 4].map((number) => sh(base, `echo ${number} ${tag}`, insecure).sync()));
  const services = [1, 2, 3, 4].map(() => idler(base, unique(), insecure));
  await Promise.all(services.map((service) => service.start()));
  expect((await failureOf(idler(base, unique()).start())).message).toContain("WINDROW_SERVICES");
  const job = await close();
  expect(new Set([...workersOf(job, "exec"), ...workersOf(job, "service")])).toEqual(new Set(["trusting"]));

  for (const call of [sh(strict.base, `echo 1 ${tag}`, insecure).sync(), idler(strict.base, tag, insecure).start()].map(
    failureOf,
  )) {
    expect((await call).message).toContain("insecureRootCapabilities is not allowed");
  }
});

test("sends a step to its service, and moves a service that is idle to the worker that a step needs", async () => {
  const [filler, session] = await Promise.all([open(), open()]);
  const { base, close } = session;
  const service = web(base);
  const client = base.withServiceBinding("www", service);
  const insecure = { insecureRootCapabilities: true };
  // With these on one worker, the other is the less busy.
  await Promise.all([1, 2].map(() => idler(filler.base, unique(), insecure).start()));
  await until(async () => (await new Roster(redis).list()).some(({ services }) => services === 2));
  const elsewhere = await fresh(base, "true", insecure).sync();
  await service.start();
  await get(elsewhere.withServiceBinding("www", service), "www");
  expect(workersOf(await session.job(), "exec")[0]).toBe("trusting");
  const error = await failureOf(fresh(client, "true", insecure).sync());
  expect(error.message).toContain("in use on worker plain, which does not allow insecureRootCapabilities");

  await service.stop();
  const server = await desk();
  const held = client.withServiceBinding("desk", hostOf(session, server));
  const earlier = fresh(held, "nc desk 80 </dev/null; wget -qO- www").stdout();
  const caller = await server.caller();
  const later = fresh(client, "wget -qO- www", insecure).stdout();
  await fresh(base, "true").sync();
  caller.end();
  expect(await later).not.toBe(await earlier);
  expect(workersOf(await close(), "service")).toEqual(["plain", "plain", "plain", "trusting"]);
});

test("gives up on a service that never opens its port", async () => {
  const { base } = await open(1);
  const tag = unique();
  const error = await failureOf(idler(base.withExposedPort(80), tag).start());
  expect(error.message).toContain("nothing listened on port 80 after 0.2 s");
  expect(isRunning(tag)).toBe(false);
});

test("gives a command's error to all who wait, but to no session whose own service might mend it", async () => {
  const [server, tag] = [await desk(), unique()];
  const [owner, other, richer] = await Promise.all([0, 1, 0].map((gateway) => calling(server, tag, gateway)));
  await idler(richer.base, unique()).start();
  const failures = [failureOf(owner.run())];
  const first = await server.caller(1);
  failures.push(failureOf(other.run()));
  const output = richer.run();
  await waiters(3);
  first.end("3");
  expect(await Promise.all(failures)).toMatchObject([{ exitCode: 3 }, { exitCode: 3 }]);
  (await server.caller(2)).end("0");
  expect(await output).toBe("[0]\n");
  expect(server.callers).toHaveLength(2);
});

test("lets another session finish a shared step whose service was stopped", async () => {
  const [server, tag] = [await desk(), unique()];
  const [owner, other] = await Promise.all([0, 1].map((gateway) => calling(server, tag, gateway)));
  const failure = failureOf(owner.run());
  await server.caller(1);
  const output = other.run();
  await waiters(2);
  await hostOf(owner, server).stop();
  expect((await failure).message).toContain("it was stopped");
  (await server.caller(2)).end("0");
  expect(await output).toBe("[0]\n");
});

test.each([
  ["client", (session) => session.child.pid],
  ["gateway", () => farm.gateways[1].pid],
])("stops the services of a session whose %s dies, and lets another finish the step they shared", async (_, pidOf) => {
  const [server, tag, idle] = [await desk(), unique(), unique()];
  const [doomed, other] = await Promise.all([1, 0].map((gateway) => calling(server, tag, gateway, { expect: "ANY" })));
  await idler(doomed.base, idle).start();
  doomed.run().catch(() => undefined);
  await server.caller(1);
  const output = other.run();
  await waiters(2);
  expect(isRunning(idle)).toBe(true);

  process.kill(pidOf(doomed), "SIGKILL");
  (await server.caller(2)).end("0");
  expect(await output).toBe("[0]\n");
  await until(() => !isRunning(idle));
});

test("runs a step again, with its services, when their worker dies", async () => {
  const [session, server, tag] = [await open(), await desk(), unique()];
  const client = session.base
    .withServiceBinding("www", web(session.base))
    .withServiceBinding("desk", hostOf(session, server));
  const page = await get(client, "www");
  const output = sh(client, `nc desk 80; wget -qO- www # ${tag}`).stdout();
  await server.caller(1);
  const { worker } = await runningStep(session, tag);
  process.kill(farm.workers.find(({ name }) => name === worker).pid, "SIGKILL");
  (await server.caller(2)).end();
  expect(await output).not.toBe(page);
  expect(await get(client, "www")).toBe(await output);
  const outcomes = servicesOf(await session.close()).map(({ outcome }) => outcome);
  expect(outcomes.sort()).toEqual(["EXECUTED", "EXECUTED", "FAILED", "FAILED"]);
  // Starting again clears what the killed one left on this machine.
  await farm.addWorker(worker);
});

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { poll, startRedis } from "#local";
import {
  CancelledError,
  CommandError,
  DEFAULT_TEAM as team,
  digestOf,
  InfrastructureError,
  InputError,
} from "#pipeline";
import { Bus, FarmRedis } from "#redis";
import { RecordStore, Sealer } from "#store";
import { headWrite, Withheld } from "#volumes";
import { Claims } from "./claims.js";
import { keysOf } from "./flight.js";
import { Flights } from "./flights.js";

const LEASE_MS = 4000;
const sealer = new Sealer("a key for this spec");
const resultNamed = (name) => ({ root: [], mounts: { [name]: [] } });

let folder, server, redis, bus, gateways, workers, key;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "windrow-flight-"));
  server = await startRedis({ dataDir: folder });
  [redis, bus] = await Promise.all([FarmRedis.open(server.url), Bus.open(server.url)]);
  gateways = await Promise.all([0, 1].map(() => Flights.open(redis, bus, sealer, LEASE_MS)));
  workers = await Promise.all(["a", "b"].map((id) => Claims.open(redis, bus, sealer, { id, name: id }, LEASE_MS)));
});
beforeEach(() => (key = digestOf(randomUUID())));
afterEach(async () => {
  const left = async () => (await redis.keys("*")).filter((name) => !/^windrow:(record|outcome|holds):/.test(name));
  expect(await left()).toEqual([]);
  for (const name of await redis.keys("windrow:[ro]*")) expect(await redis.pttl(name)).toBeGreaterThan(0);
});
afterAll(async () => {
  bus.close();
  redis.disconnect();
  await server.stop();
  await rm(folder, { recursive: true });
});

/** A caller whose tickets the test hands to workers itself. */
function call(gateway = 0, request = {}) {
  const [tickets, progress, leaving] = [[], [], new AbortController()];
  const dispatch = { order: 1, send: async (ticket, fence) => void (tickets[fence] = ticket), withdraw() {} };
  const assignment = { work: "a password", inputs: "{}", earlyParents: [] };
  const landing = gateways[gateway].wait(
    { team, key, assignment, dispatch, onProgress: (each) => progress.push(each), ...request },
    leaving.signal,
  );
  async function ticket(fence = 0) {
    expect(await poll(() => fence in tickets, 30_000)).toBe(true);
    return tickets[fence];
  }
  const claim = async (fence = 0) => workers[fence % 2].take(await ticket(fence), "ticket");
  const leave = () => (leaving.abort(new CancelledError("left")), expect(landing).rejects.toThrow("left"));
  return { landing, tickets, progress, ticket, claim, leave };
}

const recorded = async () => (await new RecordStore(redis).get(team, [key]))[0];
function loseLease() {
  const [flight, , lock] = keysOf({ team, key });
  return redis.multi().del(lock).hdel(flight, "lease").exec();
}

test("callers in one process share a waiter, and one worker gets the flight", async () => {
  const callers = [call(0), call(0), call(1)];
  const [ticket] = await Promise.all([callers[0].ticket(), callers[2].ticket()]);
  const [flight, waiters] = keysOf({ team, key });
  expect(await redis.zcard(waiters)).toBe(2);
  expect(JSON.stringify(await redis.hgetall(flight))).not.toContain("a password");

  const claims = (await Promise.all(workers.map((worker) => worker.take(ticket, "ticket")))).filter(Boolean);
  expect(claims.map((claim) => claim.assignment().work)).toEqual(["a password"]);
  await claims[0].commit(resultNamed("one"), "{}");
  const landings = await Promise.all([...callers, call(1)].map(({ landing }) => landing));
  expect(landings.map(({ how }) => how).slice(0, 2)).toEqual(["executed", "shared"]);
  expect(landings.map(({ record }) => record.result)).toEqual(Array(4).fill(resultNamed("one")));
  expect((await call().landing).how).toBe("cached");
  expect(await workers[0].take(ticket, "stale")).toBeUndefined();
});

test("a commit and its writes to volumes are one act, which needs their locks and their latest heads", async () => {
  const caller = call();
  const claim = await caller.claim();
  const [volume, fence] = [
    { team, id: "volume", identity: {} },
    { key: "volume-lock", value: "ours" },
  ];
  const write = (expected, size) => headWrite(volume, expected, { snapshot: [], size, packed: 0 }, fence);
  const withheld = new Withheld();
  withheld.add(write("outdated", 1), async () => write("", 2));
  const commit = () => withheld.publishWith((writes) => claim.commit(resultNamed("one"), "{}", writes));
  const { key: head, index } = write("", 0);

  await expect(commit()).rejects.toThrow("lost its lock on a cache volume");
  expect([await recorded(), await redis.exists(head)]).toEqual([undefined, 0]);
  await redis.set(fence.key, fence.value);
  expect(await commit()).toBe(true);
  expect((await caller.landing).record.result).toEqual(resultNamed("one"));
  expect(JSON.parse(await redis.hget(head, "contents")).size).toBe(2);
  await redis.del(head, index, fence.key);
});

test("a worker that lost its lease is stopped, and can neither announce, commit nor fail", async () => {
  const caller = call();
  const first = await caller.claim();
  const stopped = once(first.signal, "abort");
  await loseLease();
  const [second] = await Promise.all([caller.claim(1), stopped]);
  await first.announce(resultNamed("first"));
  expect(await first.commit(resultNamed("first"), "{}")).toBe(false);
  await first.fail(new CommandError({ cmd: [], exitCode: 1, stdout: "", stderr: "" }));
  expect(await recorded()).toBeUndefined();
  expect(await second.commit(resultNamed("second"), "{}")).toBe(true);
  expect((await caller.landing).record.result).toEqual(resultNamed("second"));
});

test("an infrastructure fault is the outcome after three attempts", async () => {
  const caller = call();
  for (const fence of [0, 1, 2]) await (await caller.claim(fence)).fail(new InfrastructureError(`fault ${fence}`));
  expect((await caller.landing).error).toEqual(new InfrastructureError("fault 2"));
  expect(await recorded()).toBeUndefined();
});

test("a worker that is told to stop uses up no attempt", async () => {
  const caller = call();
  for (const fence of [0, 1, 2]) {
    const claim = await caller.claim(fence);
    workers[fence % 2].abortAll();
    await claim.fail(claim.signal.reason);
  }
  await (await caller.claim(3)).commit(resultNamed("fourth"), "{}");
  expect((await caller.landing).record.result).toEqual(resultNamed("fourth"));
});

test("a step that loses three workers fails", async () => {
  const [caller, claims] = [call(), []];
  for (const fence of [0, 1, 2]) {
    claims.push(await caller.claim(fence));
    await loseLease();
  }
  expect((await caller.landing).error.message).toMatch(/tried 3 times.*workers lost: a, b, a/);
  for (const claim of claims) expect(await claim.commit(resultNamed("late"), "{}")).toBe(false);
});

test("a flight that Redis has put back to an earlier state is sent to a worker again", async () => {
  const [caller, [flight, , lock]] = [call(), keysOf({ team, key })];
  await caller.ticket();
  const earlier = await redis.dumpBuffer(flight);
  const forgotten = await caller.claim();
  expect(await poll(() => caller.progress.some(({ worker }) => worker), 30_000)).toBe(true);
  await redis.multi().restore(flight, 60_000, earlier, "REPLACE").del(lock).exec();
  caller.tickets.length = 0;
  const claim = await caller.claim();
  expect(await forgotten.commit(resultNamed("forgotten"), "{}")).toBe(false);
  await claim.commit(resultNamed("again"), "{}");
  expect((await caller.landing).record.result).toEqual(resultNamed("again"));
});

test("work that does not stop when it is aborted fails without it", async () => {
  const caller = call();
  const hasty = await Claims.open(redis, bus, sealer, { id: "hasty", name: "hasty" }, LEASE_MS / 2);
  (await hasty.take(await caller.ticket(), "ticket")).abort(new InputError("too late"));
  expect((await caller.landing).error).toEqual(new InputError("too late"));
});

test("a dead gateway's flight is abandoned, though its lease is far shorter than the worker's", async () => {
  const connection = await FarmRedis.open(server.url);
  gateways[2] = await Flights.open(connection, bus, sealer, LEASE_MS / 10);
  const caller = call(2);
  const claim = await caller.claim();
  connection.disconnect();
  await once(claim.signal, "abort");
  expect(await claim.commit(resultNamed("unwanted"), "{}")).toBe(false);
});

test("a command's failure is neither retried nor remembered", async () => {
  const failure = { cmd: ["make"], exitCode: 2, stdout: "out", stderr: "err" };
  for (const caller of [call, call]) {
    const { claim, landing } = caller();
    await (await claim()).fail(new CommandError(failure));
    expect((await landing).error.failure).toEqual(failure);
  }
});

test("a flight that all have left is stopped, and commits nothing into the next", async () => {
  const first = call();
  const abandoned = await first.claim();
  await Promise.all([once(abandoned.signal, "abort"), first.leave()]);
  const second = call(1);
  const claim = await second.claim();
  expect(await abandoned.commit(resultNamed("abandoned"), "{}")).toBe(false);
  await claim.commit(resultNamed("wanted"), "{}");
  expect((await second.landing).record.result).toEqual(resultNamed("wanted"));
});

test("a record whose blobs are gone is replaced once", async () => {
  const first = call();
  await (await first.claim()).commit(resultNamed("lost"), "{}");
  const staleAttempt = (await first.landing).record.attempt;
  const second = call(0, { staleAttempt });
  await (await second.claim()).commit(resultNamed("rebuilt"), "{}");
  await second.landing;
  expect(await call(1, { staleAttempt }).landing).toMatchObject({
    how: "cached",
    record: { result: resultNamed("rebuilt") },
  });
});

test("work that has an owner ends when that leaves, and the other waiters go on with their own", async () => {
  const assigned = (work) => ({ owner: work, assignment: { work, inputs: "{}", earlyParents: [] } });
  const owner = call(0, assigned("first"));
  const claim = await owner.claim();
  const other = call(0, assigned("second"));
  expect(await poll(async () => (await redis.zcard(keysOf({ team, key })[1])) === 2, 30_000)).toBe(true);
  await Promise.all([once(claim.signal, "abort"), owner.leave()]);
  expect(await claim.commit(resultNamed("first"), "{}")).toBe(false);
  const next = await other.claim();
  expect(next.assignment().work).toBe("second");
  await next.commit(resultNamed("second"), "{}");
  expect((await other.landing).record.result).toEqual(resultNamed("second"));
});

test.each([
  ["a fault", (claim) => claim.fail(new InfrastructureError("a fault"))],
  ["its worker stopped answering", loseLease],
  ["Redis has lost it", () => redis.del(keysOf({ team, key }))],
])("work that is to run once is not tried again: %s", async (message, disturb) => {
  const caller = call(0, { owner: "session", once: true });
  const claim = await caller.claim();
  await disturb(claim);
  expect((await caller.landing).error.message).toContain(message);
  expect(await claim.commit(resultNamed("late"), "{}")).toBe(false);
});

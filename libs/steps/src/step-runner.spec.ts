import { randomUUID } from "node:crypto";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Claims, Flights } from "#flight";
import { poll, startRedis } from "#local";
import { DEFAULT_TEAM as team, digestOf, inlineBytes, LostBlobError, partsOf } from "#pipeline";
import { Bus, FarmRedis } from "#redis";
import { Snapshots } from "#snapshot";
import { FolderStore, RecordStore, Sealer, WriteBehind } from "#store";
import { StepRunner } from "./step-runner.js";
import { Workshop } from "./workshop.js";

const LEASE_MS = 10_000;
const sealer = new Sealer("a key for this spec");

let folder, server, redis, bus, flights, blobs, gated, runner, gate;
beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "windrow-runner-"));
  server = await startRedis({ dataDir: folder });
  [redis, bus] = await Promise.all([FarmRedis.open(server.url), Bus.open(server.url)]);
  flights = await Flights.open(redis, bus, sealer, LEASE_MS);
  blobs = new FolderStore(join(folder, "store")).forTeam(team);
  gated = Object.assign(Object.create(blobs), { write: (chunks) => gate.then(() => blobs.write(chunks)) });
  runner = new StepRunner({
    claims: await Claims.open(redis, bus, sealer, { id: "worker", name: "worker" }, LEASE_MS),
    workshop: new Workshop({ redis, store: { forTeam: () => gated }, outbox: new FolderStore(join(folder, "outbox")) }),
    warn() {},
  });
});
afterAll(async () => {
  await runner.idle();
  bus.close();
  redis.disconnect();
  await server.stop();
  await rm(folder, { recursive: true });
});

/** Holds the uploads that begin from now on. */
function closeGate() {
  let handles;
  gate = new Promise((open, fail) => (handles = { open, fail }));
  return handles;
}

/** Runs a step that writes a file, up to the moment at which it has freed its slot and announced its result. */
async function start(parent) {
  const key = digestOf(randomUUID());
  const edit = { op: "writeFile", path: `/${randomUUID()}`, contents: inlineBytes(Buffer.from(key)), owner: "" };
  const work = { kind: "edit", base: { tree: parent?.ready.root ?? [], path: "/" }, edit };
  const earlyParents = parent ? [{ key: parent.key, attempt: parent.attempt }] : [];
  const step = { key };
  const dispatch = { order: 1, send: async (ticket) => void (step.slot = runner.run(ticket, "ticket")), withdraw() {} };
  const onProgress = (progress) => step.ready ?? Object.assign(step, progress);
  const request = { team, key, assignment: { work, inputs: "{}", earlyParents }, dispatch, onProgress };
  step.landing = flights.wait(request, new AbortController().signal);
  expect(await poll(() => step.ready !== undefined, 30_000)).toBe(true);
  await step.slot;
  return step;
}

const recordsOf = (...steps) =>
  new RecordStore(redis).get(
    team,
    steps.map(({ key }) => key),
  );

test("a step runs while its parent uploads, and neither is recorded before its blobs are stored", async () => {
  const uploads = closeGate();
  const parent = await start();
  const child = await start(parent);
  expect(await recordsOf(parent, child)).toEqual([undefined, undefined]);
  uploads.open();
  const { record } = await child.landing;
  expect(await recordsOf(parent, child)).toMatchObject([{ result: parent.ready }, { result: child.ready }]);
  expect(await new Snapshots(team, blobs).isWhole(...partsOf(record.result))).toBe(true);
});

test("a step is not recorded on a parent whose upload failed, and the parent is tried again", async () => {
  const parentUploads = closeGate();
  const parent = await start();
  const childUploads = closeGate();
  const child = await start(parent);
  childUploads.open();
  parentUploads.fail(new Error("the disk is full"));

  const [{ record }, { error }] = await Promise.all([parent.landing, child.landing]);
  expect(record.attempt).not.toBe(parent.attempt);
  expect(await new Snapshots(team, blobs).isWhole(...partsOf(record.result))).toBe(true);
  expect(error).toBeInstanceOf(LostBlobError);
  expect(await recordsOf(child)).toEqual([undefined]);
});

test("a failed upload is no longer a fault once another worker has stored the same bytes", async () => {
  const behind = new WriteBehind(gated, new FolderStore(join(folder, "outbox")).forTeam(team));
  const [uploads, data] = [closeGate(), Buffer.from(randomUUID())];
  const digest = await behind.write([data]);
  uploads.fail(new Error("the disk is full"));
  await expect(behind.stored([digest])).rejects.toThrow("the disk is full");
  await blobs.write([data]);
  await expect(behind.stored([digest])).resolves.toBeUndefined();
});

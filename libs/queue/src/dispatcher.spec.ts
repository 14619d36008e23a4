import { jest } from "@jest/globals";
import { poll, startRedis } from "#local";
import { FarmRedis, patient } from "#redis";
import { scratchFolders } from "../../../test/support/folders.js";
import { Dispatcher } from "./dispatcher.js";
import { Roster } from "./roster.js";

const GRACE_MS = 600_000;
const newFolder = scratchFolders();

let dataDir, server, redis, dispatcher;
beforeEach(async () => {
  server = await startRedis({ dataDir: (dataDir = newFolder()) });
  redis = await FarmRedis.open(server.url);
  dispatcher = new Dispatcher(redis, GRACE_MS);
});
afterEach(async () => {
  jest.restoreAllMocks();
  await dispatcher.close();
  redis.disconnect();
  await server.stop();
});

test("the wait for a worker counts from the first look that finds none, however long Redis was frozen before it", async () => {
  const delivery = dispatcher.dispatch({ priority: 0, rank: 0 });
  const send = () => delivery.send({ team: "team", key: "key", flight: "flight" }, 0, []);
  const now = Date.now;
  const clock = jest.spyOn(Date, "now").mockImplementation(() => now() + GRACE_MS);
  await send();
  clock.mockImplementation(() => now() + 2 * GRACE_MS);
  await expect(send()).rejects.toThrow("no worker is running");
});

test("a muster waits out an outage, and then for the worker to announce itself", async () => {
  await server.stop();
  // Time stands still, so the outage has only just ended however slow the machine is.
  jest.spyOn(Date, "now").mockReturnValue(Date.now());
  const workers = dispatcher.muster(({ id }) => id === "late");
  await expect(dispatcher.roster.list(0)).rejects.toThrow("does not answer");
  server = await startRedis({ dataDir, port: server.port });
  const announce = (id) => new Roster(patient(redis)).announce({ id, name: id }, GRACE_MS);
  await announce("early");
  await dispatcher.muster(({ id }) => id === "early");
  await announce("late");
  expect(await workers).toMatchObject([{ id: "early" }, { id: "late" }]);
});

test("a ticket that was sent again before its taking was known leaves the queue", async () => {
  await new Roster(redis).announce({ id: "w", name: "w", platforms: [] }, GRACE_MS);
  const delivery = dispatcher.dispatch({ priority: 0, rank: 0 });
  const send = () => delivery.send({ team: "team", key: "key", flight: "flight" }, 0, []);
  const depth = async () => [...(await dispatcher.depths()).values()].reduce((sum, each) => sum + each);
  await send();
  await send();
  expect(await depth()).toBe(1);
  delivery.withdraw(`flight-0-${delivery.order}`);
  expect(await poll(async () => (await depth()) === 0, 60_000)).toBe(true);
});

import { startRedis } from "#local";
import { FarmRedis } from "#redis";
import { scratchFolders } from "../../../test/support/folders.js";
import { Roster } from "./roster.js";

const newFolder = scratchFolders();

test("a departure is reported again later, to any process, even after a wipe, unless the worker has come back", async () => {
  const server = await startRedis({ dataDir: newFolder() });
  const redis = await FarmRedis.open(server.url);
  const departures = async () => {
    const heard = [];
    await new Roster(redis, (id) => heard.push(id)).list();
    return heard.sort();
  };
  try {
    const roster = new Roster(redis);
    const announce = (id) => roster.announce({ id, name: id }, 600_000);
    for (const id of ["back", "gone"]) await announce(id).then(() => roster.withdraw(id));
    expect(await departures()).toEqual(["back", "gone"]);
    await announce("back");
    const reminders = "windrow:workers:departed";
    const makeDue = async () => {
      for (const each of await redis.zrange(reminders, "0", "-1")) await redis.zadd(reminders, 0, each);
    };
    await makeDue();
    expect([await departures(), await departures()]).toEqual([["gone"], []]);

    await roster.list(0);
    await redis.flushall();
    await roster.list(0);
    await makeDue();
    expect(await departures()).toEqual(["back"]);
  } finally {
    redis.disconnect();
    await server.stop();
  }
});

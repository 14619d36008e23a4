import { startRedis } from "#local";
import { DEFAULT_TEAM } from "#pipeline";
import { FarmRedis } from "#redis";
import { scratchFolders } from "../../../test/support/folders.js";
import { JobQueue } from "./job-queue.js";

const newFolder = scratchFolders();

test("a job whose ID is all digits is queued, and only once", async () => {
  const server = await startRedis({ dataDir: newFolder() });
  const redis = await FarmRedis.open(server.url);
  const queue = new JobQueue(redis);
  try {
    const ticket = { team: DEFAULT_TEAM, id: "1234567890123456" };
    await queue.add(ticket, 0);
    await queue.add(ticket, 0);
    expect(await queue.depth()).toBe(1);
  } finally {
    await queue.close();
    redis.disconnect();
    await server.stop();
  }
});

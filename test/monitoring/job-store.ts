import { JobStore } from "#jobs";
import { Sealer } from "#store";

const LIFE_MS = 600_000;

export function describeJobStore(rig) {
  describe("the job store", () => {
    const team = "stored";
    const storeOf = () => new JobStore(rig.redis, undefined, undefined, new Sealer("k".repeat(32)));
    const open = (store, name = "job") => store.open({ team, name, priority: 0 }, LIFE_MS);
    const change = (id, facts) => ({
      step: { id, key: `sha256:${id}`, name: id, kind: "exec", state: "DONE", ...facts },
    });

    it("finds a job behind more than one script looks at", async () => {
      const store = storeOf();
      await open(store, "needle");
      await Promise.all(Array.from({ length: 520 }, () => open(store)));
      expect(await store.list(team, 2, undefined, { search: "needle" })).toMatchObject([{ name: "needle" }]);
      expect(await store.list(team, 2, undefined, { admits: ({ name }) => name === "needle" })).toHaveLength(1);
    });

    it("counts a step once if its change is sent again, or if the job meets it again after a takeover", async () => {
      const store = storeOf();
      const job = await open(store);
      const ran = change("a", { outcome: "EXECUTED", durationMs: 70 });
      const hits = Array.from({ length: 2100 }, (_, at) => change(`hit${at}`, { outcome: "CACHED" }));
      await store.append(job, [change("a", { state: "RUNNING" }), ran, ...hits], LIFE_MS);
      await store.append(job, [ran, change("a", { outcome: "CACHED" }), hits[0]], LIFE_MS);
      const summary = { steps: 2101, executed: 1, cached: 2100, running: 0, computeMs: 70, savedMs: 0 };
      expect([(await store.get(job)).summary, await store.changeOf(job, "a")]).toMatchObject([summary, ran]);
    });

    it("reads a job that was stored without sums", async () => {
      const store = storeOf();
      const job = await open(store, "Older");
      const key = `windrow:jobs:${team}:${job.id}`;
      const ran = change("a", { outcome: "EXECUTED", durationMs: 70 });
      await rig.redis.multi().hdel(key, "summed", "folded").rpush(`${key}:changes`, JSON.stringify(ran)).exec();
      const [found] = await store.list(team, 1, undefined, { search: "older" });
      expect(await store.summaryOf(found)).toMatchObject({ steps: 1, executed: 1, computeMs: 70 });
      expect(await store.changeOf(job, "a")).toEqual(ran);
      await store.finish(job, { status: "SUCCEEDED" });
    });

    it("lets all its keys expire, and those of usage", async () => {
      const keys = [...(await rig.redis.keys("windrow:jobs:*")), ...(await rig.redis.keys("windrow:usage:*"))];
      const lives = await Promise.all(keys.map((key) => rig.redis.pttl(key)));
      expect(keys.some((key) => key.includes("usage"))).toBe(true);
      expect(keys.filter((_, at) => !(lives[at] > 0 && lives[at] <= 90 * 24 * 3600_000))).toEqual([]);
    });
  });
}

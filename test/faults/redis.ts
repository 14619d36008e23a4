import { existsSync, mkdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { DEFAULT_TEAM } from "#pipeline";
import { FolderStore } from "#store";
import { killRedis, wipeRedis, withRedis } from "#devkit";
import { ended, execsOf, leafOf, shell, stdoutOf, submit } from "../farm/queries.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { get, wholeAgain } from "./rig.js";

const OUTAGE_MS = 20_000;

export function describeRedis(farm, stop) {
  test("builds ride out a Redis that is killed and stays away for 20 s, and no accepted job is lost", async () => {
    const [earlier, endsMeanwhile, runsThrough, submitted] = [stop({ open: true }), stop(), stop(), stop()];
    await stdoutOf(farm, shell(earlier.command));
    const underWay = await submit(farm, shell(submitted.command));
    const outputs = [endsMeanwhile, runsThrough].map(({ command }, gateway) =>
      stdoutOf(farm, shell(`${command} >/run`, "cat /run"), { gateway }).catch(String),
    );
    const [session, inSession] = [await farm.session(), stop()];
    const first = session.dag
      .container()
      .from(IMAGE)
      .withExec(["sh", "-c", `${inSession.command} >/run`]);
    outputs.push(first.withExec(["cat", "/run"]).stdout().catch(String));
    await Promise.all([endsMeanwhile, runsThrough, submitted, inSession].map((step) => step.reached()));
    const accepted = await Promise.all([0, 1, 0, 1].map((on) => submit(farm, shell(`echo ${unique()}`), {}, on)));

    const restart = await killRedis(farm);
    const outage = delay(OUTAGE_MS);
    try {
      for (const step of [endsMeanwhile, inSession]) step.open();
      outputs.push(stdoutOf(farm, shell(`echo asked meanwhile # ${unique()}`)).catch(String));
      const cause = `Redis at 127.0.0.1:${farm.redis.port} does not answer`;
      await Promise.all([
        expect(submit(farm, "{ version }")).rejects.toThrow(cause),
        expect(get(farm, "/healthz")).resolves.toMatchObject({ status: 200 }),
        expect(get(farm, "/readyz")).resolves.toEqual({ status: 503, text: expect.stringMatching(/"redis":"(?!ok)/) }),
        expect(get(farm, "/metrics")).resolves.toEqual({ status: 200, text: expect.stringContaining("windrow_steps") }),
      ]);
      await outage;
    } finally {
      await restart();
    }

    await until(async () => (await get(farm, "/readyz")).status === 200);
    for (const id of accepted) {
      const { status, error } = await ended(farm, id);
      expect([status, error]).toEqual(["SUCCEEDED", null]);
    }
    for (const step of [runsThrough, submitted]) step.open();
    expect(await Promise.all(outputs)).toEqual([...Array(3).fill("run 1\n"), "asked meanwhile\n"]);
    expect((await session.close()).status).toBe("SUCCEEDED");
    const job = await ended(farm, underWay);
    expect([leafOf(job.result), execsOf(job).length]).toEqual(["run 1\n", 1]);
    expect(await stdoutOf(farm, shell(earlier.command))).toBe("run 1\n");
    await wholeAgain(farm);
  });

  test("when Redis is wiped in the middle of a build, that is slower and not wrong, and old blobs are collected", async () => {
    const [parent, step] = [stop({ open: true }), stop()];
    const cwd = join(farm.folder, "project");
    mkdirSync(cwd);
    writeFileSync(join(cwd, "source"), "source\n".repeat(100));
    const session = await farm.session({ cwd });
    const { dag } = session;
    const source = await dag.host().directory(".").sync();
    const base = await dag
      .container()
      .from(IMAGE)
      .withExec(["sh", "-c", `${parent.command} >/dev/null; seq 999 >/base`])
      .sync();
    const built = base.withExec(["sh", "-c", `${step.command} >/dev/null; tail -1 /base >/built`]);
    const output = built.file("/built").contents();
    await step.reached();
    const blobs = new FolderStore(farm.store).forTeam(DEFAULT_TEAM);
    const leftBehind = blobs.fileOf(await blobs.write([Buffer.from(unique())]));
    utimesSync(leftBehind, 0, 0);

    await wipeRedis(farm);
    await until(() => !existsSync(leftBehind), "a sweep");
    step.open();
    expect(await output).toBe("999\n");
    const last = built.withDirectory("/src", source).withExec(["sh", "-c", "cat /built; wc -l </src/source"]);
    expect(await last.stdout()).toBe("999\n100\n");
    await session.close();
    expect((await ended(farm, await submit(farm, shell(`echo ${unique()}`)))).status).toBe("SUCCEEDED");
    await wholeAgain(farm);
  });

  test("with no worker the farm is not ready, a miss says so, and only shared queues and eviction's tables have no expiry", async () => {
    await Promise.all(farm.workers.map((worker) => worker.stop()));
    expect(await get(farm, "/readyz")).toEqual({ status: 503, text: expect.stringContaining("no worker is running") });
    await expect(stdoutOf(farm, shell(`echo ${unique()}`))).rejects.toThrow("no worker is running");
    await withRedis(farm, async (redis) => {
      const keys = await redis.keys("*");
      const lives = await Promise.all(keys.map((key) => redis.pttl(key)));
      const bookkeeping = /^windrow:(queue:(jobs|files|exec-[\w-]+):(meta|id|pc|events|marker)$|holds:|sweep:)/;
      expect(keys.filter((key, at) => lives[at] === -1 && !bookkeeping.test(key))).toEqual([]);
    });
  });
}

import { cancel, ended, exec, execsOf, onImage, shell, stdoutOf, submit, waiting } from "../farm/queries.js";
import { IMAGE, unique, until } from "../support/farm.js";
import { detailsOf, eventsOf, run, STEP, sum, withToken } from "./rig.js";

export function describeJobData({ farm, stop }) {
  describe("a job's steps", () => {
    it("have times, edges, and the recorded durations of all that lies behind a hit", async () => {
      const query = shell(`echo ${unique()}`, "echo two", "echo three");
      const first = await run(farm, query);
      const ids = first.steps.map(({ id }) => id);
      expect(first.steps.map(({ waitedFor }) => waitedFor)).toEqual([[], [ids[0]], [ids[1]], [ids[2]]]);
      for (const { queuedAt, startedAt, finishedAt, savedMs } of execsOf(first)) {
        expect([queuedAt <= startedAt, startedAt <= finishedAt, queuedAt < finishedAt, savedMs]).toEqual([
          true,
          true,
          true,
          null,
        ]);
      }
      expect(first.summary).toMatchObject({
        steps: 4,
        queued: 0,
        running: 0,
        computeMs: sum(first.steps, "durationMs"),
      });

      const again = await run(farm, query, {}, 1);
      expect(execsOf(again).map(({ savedMs }) => savedMs)).toEqual(execsOf(first).map(({ durationMs }) => durationMs));
      expect(again.steps.map(({ waitedFor }) => waitedFor)).toEqual(first.steps.map(({ waitedFor }) => waitedFor));
      expect(again.summary).toMatchObject({ steps: 4, cached: 4, computeMs: 0, savedMs: sum(again.steps, "savedMs") });
      const last = again.steps[3];
      expect(last).toMatchObject({ queuedAt: last.finishedAt, startedAt: expect.stringMatching(/^\d{4}-.*Z$/) });
      const { job } = await farm.api(
        `{ job(id: "${again.id}") { step(id: "${last.id}") { ${STEP} } none: step(id: "x") { id } } }`,
      );
      expect(job).toEqual({ step: last, none: null });
    });

    it("name the step whose file they copied", async () => {
      const file = await stdoutOf(farm, onImage(exec(`echo ${unique()} >/made`), 'file(path: "/made")', "id"));
      const { steps } = await run(
        farm,
        onImage(`withFile(path: "/copy", source: "${file}")`, exec("cat /copy"), "stdout"),
      );
      const idOf = (test) => steps.find(test).id;
      const inputs = [idOf(({ kind }) => kind === "pull"), idOf(({ name }) => name.includes(">/made"))];
      expect(steps.find(({ kind }) => kind === "edit").waitedFor).toEqual(inputs);
    });

    it("are summed while they run, and as cancelled once the job has left them", async () => {
      const step = stop();
      const id = await submit(farm, shell(step.command));
      await waiting(farm, step.name, 1);
      expect((await detailsOf(farm, id)).summary).toMatchObject({ steps: 2, cached: 1, queued: 0, running: 1 });
      await cancel(farm, id);
      expect((await detailsOf(farm, id)).summary).toMatchObject({ steps: 2, running: 0, cancelled: 1 });
    });

    it("can be followed without their output", async () => {
      const { id, steps } = await run(farm, shell(`echo ${unique()}`));
      const follow = (logs) =>
        eventsOf(farm, `subscription { jobEvents(id: "${id}", logs: ${logs}) { step { ${STEP} } log { text } } }`);
      const [whole, quiet] = await Promise.all([follow(true), follow(false)]);
      expect(whole.filter(({ log }) => log)).toHaveLength(1);
      expect(quiet).toEqual(whole.filter(({ log }) => !log));
      expect(quiet.at(-2).step).toEqual(steps.at(-1));
    });
  });

  describe("jobs", () => {
    const project = unique();
    const names = async (filter, api = farm) =>
      (await api.api(`{ jobs(${filter}) { nodes { name } } }`)).jobs.nodes.map(({ name }) => name);

    beforeAll(async () => {
      await run(farm, "{ version }", { project, name: "Build ÉTÉ 100%" });
      await run(farm, shell("false"), { project, scope: "pr/1", name: "test [a].*" });
      await run(farm, "{ version }", { project: `${project}-other`, name: "build été elsewhere" });
    });

    it.each([
      ["", ["test [a].*", "Build ÉTÉ 100%"]],
      ["status: [FAILED, CANCELLED]", ["test [a].*"]],
      ["status: []", []],
      ['scope: "pr/1"', ["test [a].*"]],
      ['scope: ""', ["Build ÉTÉ 100%"]],
      ['search: "d été 100%"', ["Build ÉTÉ 100%"]],
      ['search: ".*", status: null, scope: null', ["test [a].*"]],
    ])("are filtered by project and %j", async (filter, found) =>
      expect(await names(`project: "${project}" ${filter}`)).toEqual(found),
    );

    it("are filtered by a token's reach, before they are paged", async () => {
      expect(await names("first: 1", await withToken(farm, { project }))).toEqual(["test [a].*"]);
    });

    it("are filtered from the CLI", async () => {
      const [found, wrong] = await Promise.all([
        farm.cli([
          "jobs",
          "--json",
          "--project",
          project,
          "--scope",
          "pr/1",
          "--search",
          "TEST",
          "--status",
          "failed,queued",
        ]),
        farm.cli(["jobs", "--status", "broken"]),
      ]);
      expect(JSON.parse(found.stdout).nodes).toMatchObject([{ project, scope: "pr/1", summary: { failed: 1 } }]);
      expect(wrong.stderr).toContain('and not "broken"');
    });

    it("of a session have its project and scope", async () => {
      const session = await farm.session({ env: { WINDROW_PROJECT: "shop", WINDROW_SCOPE: "pr/2" } });
      await session.dag.container().from(IMAGE).sync();
      await session.close();
      expect(await detailsOf(farm, session.id)).toMatchObject({
        project: "shop",
        scope: "pr/2",
        summary: { cached: 1 },
      });
    });
  });

  test("the overview adds up a team's steps on all gateways, with requests that leave no job", async () => {
    const team = await withToken(farm, { team: "overview" });
    const usage = "executed cached shared failed hitRate computeMs savedMs jobsSucceeded jobsFailed jobsCancelled";
    const overview = async (days) =>
      (await team.api(`{ overview(days: ${days}) { total { ${usage} } days { date } } }`)).overview;
    expect((await overview(1)).total).toMatchObject({ executed: 0, hitRate: null });

    const step = stop();
    const query = shell(step.command);
    const ids = [await submit(team, query)];
    await step.reached();
    ids.push(await submit(team, query));
    await waiting(team, step.name, 2);
    step.open();
    const [first, second] = await Promise.all(ids.map(async (id) => detailsOf(team, (await ended(team, id)).id)));
    const [pullMs, execMs] = first.steps.map(({ durationMs }) => durationMs);
    expect(execsOf(second)).toMatchObject([{ outcome: "SHARED", savedMs: execMs }]);
    expect(second.summary).toMatchObject({ cached: 1, shared: 1, computeMs: 0, savedMs: pullMs + execMs });
    await stdoutOf(team, query, { gateway: 1 });
    const failed = await run(team, shell("false"));

    // A gateway's scrape writes what it has gathered.
    await farm.metric("windrow_steps_total");
    const { total, days } = await overview(90);
    expect(total).toEqual({
      ...{ executed: 2, cached: 4, shared: 1, failed: 1, hitRate: 5 / 8 },
      ...{ computeMs: pullMs + execMs + failed.summary.computeMs, savedMs: 3 * pullMs + 2 * execMs },
      ...{ jobsSucceeded: 2, jobsFailed: 1, jobsCancelled: 0 },
    });
    expect(new Set(days.map(({ date }) => date)).size).toBe(90);
    expect(Date.now() - Date.parse(days[89].date)).toBeLessThan(25 * 3600_000);
    await expect(overview(91)).rejects.toThrow("days must be from 1 to 90");

    await stdoutOf(team, query, { gateway: 1 });
    await until(async () => (await overview(2)).total.cached === 6, "the other gateway's write, unasked");
  });
}

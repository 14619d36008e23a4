import { exec, onImage, shell, submit, waiting } from "../farm/queries.js";
import { unique } from "../support/farm.js";
import { elementsIn, eventually, hashOf, stepRow, texts } from "./browser.js";
import { newToken, run, storeLargeJob, together } from "./jobs.js";

export function describeJobPage({ farm, open, stop }) {
  describe("a job's page", () => {
    it("follows executed, cached and shared steps live, and marks the critical path", async () => {
      const [common, slow, old] = [stop(), stop(), shell(`echo old ${unique()}`)];
      await run(farm, old);
      await submit(farm, shell(common.command));
      await common.reached();
      const id = await submit(farm, together(old, shell(common.command), shell(slow.command, "echo last")));
      await waiting(farm, common.name, 2);
      const page = await open(`#/jobs/${id}`);
      const facts = (text) => texts(stepRow(page, text).locator(".outcome, .worker"));
      await eventually(facts("echo old"), ["Cached", ""]);
      await eventually(facts(slow.name), ["Running", "worker-1"]);
      common.open();
      await eventually(facts(common.name), ["Shared", "worker-1"]);
      slow.open();
      await eventually(facts("echo last"), ["Executed", "worker-1"]);
      await eventually(texts(page.getByLabel("Job status")), ["Succeeded"]);
      await stepRow(page, "echo old")
        .getByText(/^Saved \d/)
        .waitFor();
      const bar = (text) => stepRow(page, text).locator(".bar").boundingBox();
      const [long, last] = [await bar(slow.name), await bar("echo last")];
      expect(last.x).toBeGreaterThan(long.x);

      const names = texts(page.getByRole("option").locator("code"));
      await page.getByRole("button", { name: "Critical path" }).click();
      await eventually(
        names,
        [/^pull/, slow.name, "echo last"].map((name) => expect.stringMatching(name)),
      );
      await page.getByRole("button", { name: "Critical path" }).click();
      await page.getByRole("button", { name: "Shared 1" }).click();
      expect(await hashOf(page)).toBe(`#/jobs/${id}?only=shared`);
      await eventually(names, [expect.stringContaining(common.name)]);
    });

    it("says why steps ran, and links to the first cause and the earlier run", async () => {
      const project = unique();
      const build = (mode) => {
        const variable = `withEnvVariable(name: "MODE", value: "${mode}")`;
        return run(farm, onImage(variable, exec(`echo compile ${project}`), exec("echo link"), "stdout"), { project });
      };
      const [earlier, later] = [await build("debug"), await build("<b>release</b>")];
      const page = await open(`#/jobs/${later.id}`);
      await page.getByRole("region", { name: "Why steps ran" }).getByRole("link", { name: "MODE" }).waitFor();
      await stepRow(page, "compile").getByText("MODE").waitFor();
      await stepRow(page, "echo link").click();
      const why = page.getByRole("region", { name: "Why it ran" });
      await why.getByRole("link", { name: "MODE" }).click();
      await eventually(texts(why.locator("del, ins")), ["debug", "<b>release</b>"]);
      await why.getByRole("link", { name: "its run" }).click();
      await eventually(() => hashOf(page), `#/jobs/${earlier.id}?step=${earlier.steps.at(-2).id}`);
    });

    it("cancels after asking, but not with a read token", async () => {
      const step = stop();
      const id = await submit(farm, shell(step.command));
      await step.reached();
      const reader = await open(`#/jobs/${id}`, { token: (await newToken(farm, { role: "READ" })).secret });
      expect(await reader.getByRole("button", { name: "Cancel job" }).isDisabled()).toBe(true);

      const page = await open(`#/jobs/${id}`);
      await page.getByRole("button", { name: "Cancel job" }).click();
      await page.keyboard.press("Enter");
      await page.getByRole("dialog").waitFor({ state: "detached" });
      expect((await farm.job(id)).status).toBe("RUNNING");
      await page.keyboard.press("c");
      await page.getByRole("dialog").getByRole("button", { name: "Cancel job" }).click();
      await eventually(texts(reader.getByLabel("Job status")), ["Cancelled"]);
      await stepRow(reader, step.name).getByText("Cancelled").waitFor();
    });

    it("has a bounded page with 2,000 steps, and reaches each of them", async () => {
      const job = await storeLargeJob(farm, 2000);
      const page = await open(`#/jobs/${job.id}?step=${job.steps[1500].id}`);
      await page.getByRole("button", { name: "All 2,000" }).waitFor();
      const selected = texts(page.getByRole("option", { selected: true }).locator("code"));
      await eventually(selected, [job.steps[1500].name]);
      expect(await elementsIn(page)).toBeLessThan(1000);
      await page.getByRole("listbox").press("End");
      await eventually(selected, [job.steps[1999].name]);
      await page.getByRole("listbox").evaluate((list) => list.scrollTo(0, list.scrollHeight / 2));
      await stepRow(page, job.steps[1002].name).waitFor();
      expect(await elementsIn(page)).toBeLessThan(1000);
      await page.getByLabel("Filter by step").fill("N777.");
      await eventually(texts(page.getByRole("option").locator("code")), ["write /n777."]);
    });
  });
}

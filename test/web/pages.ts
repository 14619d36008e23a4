import { exec, onImage, shell, submit } from "../farm/queries.js";
import { unique } from "../support/farm.js";
import { eventually, hashOf, logRows, texts } from "./browser.js";
import { run, together } from "./jobs.js";

const withVolume = (key) => `withMountedCache(path: "/cache", cache: ${JSON.stringify(key)})`;

const cells = (page, table, text) =>
  texts(page.getByRole("table", { name: table }).getByRole("row").filter({ hasText: text }).getByRole("cell"));

export function describePages({ farm, open, stop }) {
  const volume = async (key) =>
    (await farm.query("query ($key: String!) { cacheVolume(key: $key) { id } }", { key })).data.cacheVolume.id;

  describe("the pages", () => {
    it("filter and page the jobs, with the filters in the link", async () => {
      const project = unique();
      await run(farm, shell("exit 1"), { name: "Broken build", project, scope: "pr-7" });
      const page = await open(`#/jobs?project=${project}`);
      const names = texts(page.locator(".job-name"));
      await eventually(names, ["Broken build"]);
      for (let at = 1; at <= 50; at++) await submit(farm, "{ version }", { name: `check ${at}`, project });
      await eventually(async () => (await names())[0], "check 50");
      await page.getByRole("link", { name: "Older jobs" }).click();
      await eventually(names, ["Broken build"]);
      await page.getByLabel("Filter by name").fill("CHECK 5");
      await eventually(names, ["check 50", "check 5"]);
      await page.getByRole("button", { name: "Failed" }).click();
      await page.getByRole("heading", { name: "No job matches" }).waitFor();
      await page.getByLabel("Filter by name").fill("");
      await eventually(names, ["Broken build"]);
      await page.getByRole("link", { name: "pr-7" }).click();
      await eventually(() => hashOf(page), `#/jobs?project=${project}&status=failed&scope=pr-7`);
      await page.getByLabel("Scope").fill("pr-8");
      await eventually(names, []);
    });

    it("show busy workers, the queue, and what the cache saved", async () => {
      const step = stop();
      await submit(farm, together(...[1, 2, 3, 4, 5].map((at) => shell(`${step.command} # ${at}`))));
      await step.reached(3);
      const page = await open("#/workers");
      await eventually(cells(page, "Workers", "worker-1"), expect.arrayContaining([" 3 of 3"]));
      await eventually(async () => (await cells(page, "Queues", "exec-")()).at(-1), "2");

      step.open();
      await step.reached(5);
      const query = shell(`echo ${unique()}`);
      for (let times = 0; times < 2; times++) await run(farm, query);
      await page.getByRole("link", { name: "Savings" }).click();
      await page.getByRole("button", { name: "30 days" }).click();
      await eventually(() => page.getByRole("region", { name: "Steps" }).getByRole("img").count(), 30);
      await eventually(async () => {
        const { hitRate } = (await farm.api("{ overview { total { hitRate } } }")).overview.total;
        const [rate, saved] = await page.locator(".figure").allTextContents();
        return [Math.abs(parseInt(rate) - 100 * hitRate) <= 1, saved];
      }, [true, expect.stringMatching(/^[1-9]/)]);
    });

    it("keep HTML as text, and fit a narrow screen", async () => {
      const html = `<img src=x onerror="document.title='run'"><script>alert(1)</script>`;
      const script = `head -c 2048 /dev/zero > /cache/file; echo "$HTML"; echo "$HTML" >&2 # ${html}`;
      const steps = [`withEnvVariable(name: "HTML", value: ${JSON.stringify(html)})`, withVolume(await volume(html))];
      const job = await run(farm, onImage(...steps, exec(script), exec(`${script}\nexit 3`), "stdout"), { name: html });
      const page = await open(`#/jobs/${job.id}`, { viewport: { width: 380, height: 800 } });
      await page.getByRole("link", { name: "Show the failed step" }).click();
      const check = async () => {
        expect(await page.locator("main img, main script").count()).toBe(0);
        expect(await page.locator("main").evaluate((main) => main.scrollWidth)).toBeLessThanOrEqual(380);
      };
      await eventually(texts(logRows(page)), [html, html]);
      expect(await page.getByRole("heading", { level: 1 }).textContent()).toBe(html);
      expect(await page.locator("details pre").textContent()).toContain(html);
      await check();
      await page.getByRole("link", { name: "Volumes" }).click();
      await eventually(cells(page, "Volumes", "onerror"), expect.arrayContaining([html, "2 KiB"]));
      await check();
      await page.getByLabel("Filter volumes").fill("no such key");
      await page.getByRole("heading", { name: "No volume matches" }).waitFor();
      await page.getByRole("link", { name: "Jobs" }).click();
      await page.getByRole("link", { name: html }).waitFor();
      await check();
    });
  });
}

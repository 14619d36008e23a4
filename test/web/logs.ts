import { createHash } from "node:crypto";
import { exec, onImage, submit } from "../farm/queries.js";
import { unique } from "../support/farm.js";
import { elementsIn, eventually, hashOf, load, logRows, stepRow, texts } from "./browser.js";
import { linkToLastStep, run } from "./jobs.js";

const command = (script) => onImage(exec(script), "sync");

export function describeLogs({ farm, open, stop }) {
  describe("a log", () => {
    it("has colours and follows a running step, until the reader scrolls up", async () => {
      const [first, second] = [stop(), stop()];
      const script = String.raw`seq 100; printf '\033[31mred\033[0m\n'; ${first.command}; ${second.command}; seq 100`;
      const page = await open(`#/jobs/${await submit(farm, command(script))}`);
      await stepRow(page, first.name).click();
      const rows = texts(logRows(page));
      await eventually(async () => (await rows()).at(-1), "red");
      const red = page.getByRole("log").getByText("red");
      expect(await red.evaluate((span) => getComputedStyle(span).color)).toBe("rgb(196, 43, 55)");
      first.open();
      await eventually(async () => (await rows()).at(-1), "run 1");
      await page.getByRole("log").press("Home");
      second.open();
      await eventually(() => page.getByRole("button", { name: "Download" }).isEnabled(), true);
      expect((await rows())[0]).toBe("1");
    });

    it("of 50 MB can be read, searched, linked to and saved, in a bounded page", async () => {
      const filler = "a line of a long build's output, 50 bytes: éé..";
      const part = `yes "${filler}" | head -c 25000000`;
      const job = await run(farm, command(`echo first; ${part}; echo Needle; ${part}; echo last # ${unique()}`));
      const page = await open(linkToLastStep(job));
      const rows = texts(logRows(page));
      const marked = page.locator(".log-row.marked");
      await page.getByRole("link", { name: "Line 1000003" }).waitFor();
      expect((await rows()).slice(-2)).toEqual([filler, "last"]);
      await page.getByRole("log").evaluate((log) => log.scrollTo(0, 0));
      await eventually(async () => (await rows()).slice(0, 2), ["first", filler]);
      await page.getByRole("log").hover();
      await page.mouse.wheel(0, 19 * 5);
      await eventually(() => logRows(page).first().getByRole("link").getAttribute("data-line"), "6");

      await page.getByLabel("Find in the log").fill("needle");
      await eventually(texts(marked.locator("mark")), ["Needle"]);
      expect(await elementsIn(page)).toBeLessThan(500);
      await marked.getByRole("link").click();
      await eventually(() => hashOf(page), `${linkToLastStep(job)}&line=500002`);
      await load(page);
      await eventually(texts(marked), ["Needle"]);

      const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download").click()]);
      const saved = createHash("md5");
      for await (const data of await download.createReadStream()) saved.update(data);
      const half = `${filler}\n`.repeat(500_000);
      expect(saved.digest("hex")).toBe(createHash("md5").update(`first\n${half}Needle\n${half}last\n`).digest("hex"));
    });
  });
}

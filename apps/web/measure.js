// Times the dashboard with a job of 2,000 steps and a log of 50 MB, on a throwaway farm. It needs root, and a build.
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { busyboxImage, Farm, pushImage, startRegistry } from "#devkit";
import { findProgram, poll } from "#local";

const dataDir = await mkdtemp(join(tmpdir(), "windrow-measure-"));
const registry = await startRegistry({ dataDir });
const farm = new Farm({ workers: 1, runtime: "native" });
let browser;

async function run(query) {
  const submit = "mutation ($query: String) { submitJob(input: { query: $query }) { id } }";
  const { id } = (await farm.api(submit, { query })).submitJob;
  const status = async () => (await farm.api("query ($id: ID!) { job(id: $id) { status } }", { id })).job.status;
  if (!(await poll(async () => (await status()) === "SUCCEEDED", 120_000))) throw new Error("a job did not succeed");
  return farm.job(id);
}

/** Runs in the page. Gives the mean time of a frame while the box is scrolled from end to end. */
async function scrollThrough(box) {
  const [frames, started] = [120, performance.now()];
  for (let frame = 0; frame < frames; frame++) {
    box.scrollTop = (box.scrollHeight * frame) / frames;
    await new Promise(globalThis.requestAnimationFrame);
  }
  return (performance.now() - started) / frames;
}

try {
  const image = `${registry.host}/busybox:latest`;
  await Promise.all([farm.start(), pushImage(image, await busyboxImage())]);
  const files = Array.from({ length: 2000 }, (_, at) => `f${at}: withNewFile(path: "${at}", contents: "") { sync }`);
  const many = await run(`{ directory { ${files.join(" ")} } }`);
  const line = "\x1b[32mok\x1b[0m a line of output with a colour in it.";
  const args = JSON.stringify(["sh", "-c", `yes '${line}' | head -n 1000000; echo needle`]);
  const long = await run(`{ container { from(address: "${image}") { withExec(args: ${args}) { sync } } } }`);

  const executablePath = process.env.CHROMIUM_PATH ?? findProgram("chromium");
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-background-networking"] });
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  const { url } = farm.gateways[0];
  await page.goto(url);
  await page.getByLabel("Token").fill(farm.token);
  await page.keyboard.press("Enter");
  await page.getByRole("table").waitFor();

  const say = (what, ms) => console.log(`${what}: ${Math.round(ms)} ms`);
  const time = async (what, action, selector, text) => {
    const started = performance.now();
    await action();
    const shows = ([selector, text]) => globalThis.document.querySelector(selector)?.textContent.includes(text);
    await page.waitForFunction(shows, [selector, text]);
    say(what, performance.now() - started);
  };
  await time("Open 2,000 steps", () => page.goto(`${url}/#/jobs/${many.id}`), ".steps", "All 2,000");
  say("A frame, scrolling them", await page.locator("#steps").evaluate(scrollThrough));
  const openLog = () => page.goto(`${url}/#/jobs/${long.id}?step=${long.steps.at(-1).id}`);
  await time("See the end of 50 MB", openLog, "#log", "needle");
  await time("Then have all of it", () => undefined, ".log:has([data-line])", "needle");
  say("A frame, scrolling it", await page.locator("#log").evaluate(scrollThrough));
  await time("Find its last line", () => page.locator("#find").fill("needle"), "#log mark", "needle");
} finally {
  await Promise.all([browser?.close(), farm.stop(), registry.stop()]);
  await rm(dataDir, { recursive: true, force: true });
}

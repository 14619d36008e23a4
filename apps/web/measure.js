// Times the dashboard with a job of 2,000 steps and a log of 50 MB, on a throwaway farm. It needs root, and a build.
import { mkdtemp, rm } from "node:fs/promises";
import { loadavg, tmpdir } from "node:os";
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
  if (!(await poll(async () => (await status()) === "SUCCEEDED", 300_000))) throw new Error("a job did not succeed");
  return farm.job(id);
}

/** Runs in the page. */
async function scrollThrough(box) {
  for (let frame = 0; frame < 100; frame++) {
    box.scrollTop = (box.scrollHeight * frame) / 100;
    await new Promise(globalThis.requestAnimationFrame);
  }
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

  const tools = await page.context().newCDPSession(page);
  await tools.send("Performance.enable", { timeDomain: "threadTicks" });
  const cpuMs = async () =>
    1000 * (await tools.send("Performance.getMetrics")).metrics.find(({ name }) => name === "TaskDuration").value;
  const shows = ([selector, text]) => globalThis.document.querySelector(selector)?.textContent.includes(text);
  const time = async (what, action, ...awaited) => {
    const [cpu, started] = [await cpuMs(), performance.now()];
    await action();
    if (awaited.length > 0) await page.waitForFunction(shows, awaited, { polling: 20, timeout: 120_000 });
    const elapsed = Math.round(performance.now() - started);
    console.log(`${what}: ${elapsed} ms, and ${Math.round((await cpuMs()) - cpu)} ms of the page's CPU`);
  };
  await time("Open 2,000 steps", () => page.goto(`${url}/#/jobs/${many.id}`), ".steps", "All 2,000");
  await time("Scroll through them in 100 frames", () => page.locator("#steps").evaluate(scrollThrough));
  const openLog = () => page.goto(`${url}/#/jobs/${long.id}?step=${long.steps.at(-1).id}`);
  await time("See the end of 50 MB", openLog, "#log", "needle");
  await time("Then have all of it", () => undefined, ".log:has([data-line])", "needle");
  await time("Scroll through it in 100 frames", () => page.locator("#log").evaluate(scrollThrough));
  await time("Find its last line", () => page.locator("#find").fill("needle"), "#log mark", "needle");
  console.log(`Load average: ${loadavg()[0].toFixed(1)}`);
} finally {
  await Promise.all([browser?.close(), farm.stop(), registry.stop()]);
  await rm(dataDir, { recursive: true, force: true });
}

import { once } from "node:events";
import { connect, createServer } from "node:net";
import { chromium } from "playwright-core";
import { findProgram } from "#local";
import { until } from "../support/farm.js";

const FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

/** One Chromium for the spec. A test fails if one of its pages throws, breaks the CSP, or asks for what it should not. */
export function useBrowser(farm) {
  let browser, usual;
  let [contexts, faults] = [[], []];
  beforeAll(async () => {
    const executablePath = process.env.CHROMIUM_PATH ?? findProgram("chromium");
    if (!executablePath) throw new Error("The dashboard's tests need chromium on PATH, or its path in CHROMIUM_PATH.");
    browser = await chromium.launch({ executablePath, args: FLAGS });
  });
  afterEach(async () => {
    await usual?.goto(`${farm.gateways[0].url}/#/nowhere`);
    const seen = faults;
    await Promise.all(contexts.map((context) => context.close()));
    [contexts, faults] = [[], []];
    expect(seen).toEqual([]);
  });
  afterAll(() => browser?.close());

  /** A page in a new profile, which has signed in unless `token` is null. */
  async function newPage({ token = farm.token, url = farm.gateways[0].url, ...options } = {}) {
    const origins = token ? [{ origin: url, localStorage: [{ name: "windrow.v1.token", value: token }] }] : [];
    const context = await browser.newContext({
      viewport: { width: 1210, height: 720 },
      reducedMotion: "reduce",
      storageState: { cookies: [], origins },
      ...options,
    });
    context.setDefaultTimeout(60_000);
    const page = await context.newPage();
    const allowed = ["/", "/assets/app.js", "/assets/app.css", "/assets/icon.svg", "/graphql"].map(
      (path) => url + path,
    );
    const check = (address) => allowed.includes(address.replace(/^ws/, "http")) || faults.push(`asked for ${address}`);
    page.on("request", (request) => check(request.url())).on("websocket", (socket) => check(socket.url()));
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && faults.push(line.text()));
    return page;
  }

  /** A profile is slow to make, so the tests that give no options share one page. */
  return async function open(link, options = undefined) {
    const page = options ? await newPage(options) : (usual ??= await newPage());
    if (options) contexts.push(page.context());
    const address = `${options?.url ?? farm.gateways[0].url}/${link}`;
    await (page.url() === "about:blank" ? load(page, address) : page.goto(address));
    return page;
  };
}

/** Loads a page afresh. Chromium drops requests whenever a container's network comes or goes, and then it tries again. */
export async function load(page, address = page.url()) {
  let wasDropped;
  const note = (request) => (wasDropped ||= request.failure().errorText === "net::ERR_NETWORK_CHANGED");
  page.on("requestfailed", note);
  do {
    wasDropped = false;
    await page.goto("about:blank");
    await page.goto(address).catch((error) => {
      if (!error.message.includes("ERR_NETWORK_CHANGED")) throw error;
      wasDropped = true;
    });
  } while (wasDropped);
  page.off("requestfailed", note);
}

/** Waits until what `read` gives equals the value, which may hold matchers. */
export async function eventually(read, value) {
  let last;
  await until(async () =>
    expect.objectContaining({ last: value }).asymmetricMatch({ last: (last = await read()) }),
  ).catch(() => expect(last).toEqual(value));
}

export const texts = (locator) => () => locator.allTextContents();

export const hashOf = (page) => page.evaluate(() => location.hash);

export const stepRow = (page, text) =>
  page.getByRole("option").filter({ has: page.locator("code", { hasText: text }) });

export const logRows = (page) => page.locator(".log-row");

export const elementsIn = (page) => page.evaluate(() => document.querySelectorAll("*").length);

/** A way to the gateway that a test can cut and mend. */
export async function startCable(farm) {
  const sockets = new Set();
  let isCut = false;
  const server = createServer((client) => {
    if (isCut) return client.destroy();
    const upstream = connect(new URL(farm.gateways[0].url).port, "127.0.0.1");
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on("error", () => undefined).on("close", () => [client, upstream].forEach((each) => each.destroy()));
    }
    client.pipe(upstream).pipe(client);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    cut() {
      isCut = true;
      for (const socket of sockets) socket.destroy();
    },
    mend: () => (isCut = false),
  };
}

import { shell, submit } from "../farm/queries.js";
import { unique } from "../support/farm.js";
import { eventually, hashOf, load, logRows, startCable, stepRow, texts } from "./browser.js";
import { linkToLastStep, newToken, run } from "./jobs.js";

export function describeShell({ farm, open, stop }) {
  describe("the dashboard", () => {
    it("is served with a strict policy, compressed and revalidated, and no other file is", async () => {
      const get = (path, headers = {}) => fetch(farm.gateways[0].url + path, { headers });
      const policy = (await get("/")).headers.get("content-security-policy");
      expect(policy).toMatch(/^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
      expect(policy).not.toMatch(/unsafe|\*|:/);
      const script = await get("/assets/app.js");
      expect(script.headers.get("content-encoding")).toBe("gzip");
      const plain = await get("/assets/app.js", { "accept-encoding": "gzip;q=0" });
      expect(plain.headers.has("content-encoding")).toBe(false);
      expect(await plain.text()).toBe(await script.text());
      expect((await get("/assets/app.js", { "if-none-match": script.headers.get("etag") })).status).toBe(304);
      for (const name of ["..%2Fgateway%2Fsrc%2Fmain.js", "constructor"])
        expect((await get(`/assets/${name}`)).status).toBe(404);
    });

    it("asks for a token, returns to the shared link, and forgets the token on signing out", async () => {
      const word = unique();
      const link = linkToLastStep(await run(farm, shell(`echo ${word}`)));
      const page = await open(link, { token: null });
      const signIn = async (token) => {
        await page.getByLabel("Token").fill(token);
        await page.keyboard.press("Enter");
      };
      await signIn("wrong");
      await page.getByRole("alert").getByText("not valid").waitFor();
      await signIn("“quoted”");
      await page.getByRole("alert").getByText("only ASCII").waitFor();
      await page.getByLabel("Stay signed in").uncheck();
      await signIn(` ${farm.token} `);
      await eventually(texts(logRows(page)), [word]);
      expect(page.url()).toBe(`${farm.gateways[0].url}/${link}`);
      const stored = () => page.evaluate(() => [Object.values(localStorage), Object.values(sessionStorage)]);
      expect(await stored()).toEqual([[], [farm.token]]);
      await page.getByRole("button", { name: "Sign out" }).click();
      await page.getByLabel("Token").waitFor();
      expect(await stored()).toEqual([[], []]);
    });

    it("shows a new team nothing of another's, and signs out when its token is revoked", async () => {
      const job = await run(farm, "{ version }");
      const token = await newToken(farm, { team: "newcomers", role: "READ" });
      const page = await open(`#/jobs/${job.id}`, { token: token.secret });
      await page.getByRole("heading", { name: "No such job" }).waitFor();
      const empty = { 2: "No steps in this period", 4: "No cache volumes yet", 1: "No jobs yet" };
      for (const [key, name] of Object.entries(empty)) {
        await page.keyboard.press(key);
        await page.getByRole("heading", { name }).waitFor();
      }
      await token.revoke();
      await page.keyboard.press("3");
      await page.getByRole("alert").getByText("You were signed out").waitFor();
      await page.getByLabel("Token").fill((await newToken(farm, { role: "READ", project: "app" })).secret);
      await page.keyboard.press("Enter");
      await page.getByRole("link", { name: "Savings" }).click();
      await page.getByText("Your token is tied to one project").waitFor();
    });

    it("can be used with the keyboard alone, in either theme", async () => {
      const name = unique();
      const job = await run(farm, shell(`echo ${name}`), { name });
      const page = await open("", { colorScheme: "dark", permissions: ["clipboard-read", "clipboard-write"] });
      const press = async (...keys) => {
        for (const key of keys) await page.keyboard.press(key);
      };
      const focused = () => page.evaluate(() => document.activeElement.id);
      await page.getByRole("heading", { name: "Jobs", exact: true }).waitFor();
      await press("/");
      await page.keyboard.insertText(name);
      await eventually(texts(page.locator(".job-name")), [name]);
      await press("Escape", "j");
      expect(await page.evaluate(() => getComputedStyle(document.activeElement).outlineStyle)).toBe("solid");
      await press("Enter");
      await stepRow(page, name).waitFor();
      await press("j", "j", "y");
      const copied = () => page.evaluate(() => navigator.clipboard.readText());
      await eventually(copied, `${farm.gateways[0].url}/${linkToLastStep(job)}`);
      await press("Escape");
      await eventually(focused, "steps");
      await press("End", "Enter");
      await eventually(focused, "log");
      await press("z");
      await page.getByRole("listbox").waitFor({ state: "detached" });

      await press("?");
      await page.getByRole("dialog", { name: "Keyboard shortcuts" }).waitFor();
      await press("Escape");
      await page.getByRole("dialog").waitFor({ state: "detached" });
      expect(await focused()).toBe("log");
      await press("Escape", "Escape");
      await eventually(() => hashOf(page), `#/jobs?search=${name}`);

      const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      expect(await background()).toBe("rgb(14, 17, 20)");
      await press("t");
      await load(page);
      await eventually(background, "rgb(245, 246, 247)");
    });

    it("says when the gateway is out of reach, and catches up afterwards", async () => {
      const [step, cable] = [stop(), await startCable(farm)];
      const id = await submit(farm, shell(`echo before; ${step.command}`, "echo next step"));
      const page = await open(`#/jobs/${id}`, { url: cable.url });
      await stepRow(page, step.name).click();
      await eventually(texts(logRows(page)), ["before"]);
      cable.cut();
      await page.getByRole("alert").getByText("cannot be reached").waitFor();
      step.open();
      cable.mend();
      await stepRow(page, "next step").getByText("Executed").waitFor();
      await eventually(texts(logRows(page)), ["before", "run 1"]);
      await eventually(texts(page.getByRole("alert")), []);
      await eventually(texts(page.getByLabel("Job status")), ["Succeeded"]);
    });
  });
}

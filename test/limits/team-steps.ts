import { exec, onImage, shell, stdoutOf } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { IMAGE, unique, until } from "../support/farm.js";

export function teamSteps(farm) {
  const turnstile = useTurnstile();
  const setLimit = (steps) => farm.api(`mutation { setStepLimit(team: "default", steps: ${steps}) { name } }`);
  const standing = (running, waiting) =>
    until(async () => {
      const { team } = await farm.api("{ team { runningSteps waitingSteps } }");
      return team.runningSteps === running && team.waitingSteps === waiting;
    }, `${running} running and ${waiting} waiting`);
  afterEach(() => setLimit(null));

  test("the default holds across workers, and leaves the free slot to another team", async () => {
    const stops = Array.from({ length: 5 }, () => turnstile.stop());
    const all = Promise.all(stops.map(({ command }) => stdoutOf(farm, shell(command))));
    await standing(3, 2);
    const input = '{ team: "other", role: BUILD }';
    const { secret } = (await farm.api(`mutation { createToken(input: ${input}) { secret } }`)).createToken;
    expect((await farm.cli(["query", shell("echo passed")], { env: { WINDROW_TOKEN: secret } })).stdout).toContain(
      "passed",
    );
    await until(() => stops.filter(({ runs }) => runs > 0).length === 3);
    for (const stop of stops) stop.open();
    expect(await all).toEqual(Array(5).fill("run 1\n"));
  });

  test("a command can call its own session and use a service under a limit of one", async () => {
    const { stdout } = await farm.cli(["team", "limit", "default", "1", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({ stepLimit: 1, hasOwnLimit: true });
    const { dag, close } = await farm.session();
    const base = dag.container().from(IMAGE);
    const site = base.withExec(["sh", "-c", `echo served ${unique()} > /index.html`]);
    const service = site.withExposedPort(80).asService({ args: ["httpd", "-f", "-h", "/"] });
    const ask =
      'wget -qO- --post-data "$BODY" --header "Content-Type: application/json" --header "Authorization: Basic $(printf %s: "$DAGGER_SESSION_TOKEN" | base64 | tr -d "\\n")" "http://127.0.0.1:$DAGGER_SESSION_PORT/query"';
    const text = await base
      .withServiceBinding("web", service)
      .withEnvVariable("BODY", JSON.stringify({ query: onImage(exec(`echo inner ${unique()}`), "stdout") }))
      .withExec(["sh", "-ec", `wget -qO- http://web/; ${ask}`], { experimentalPrivilegedNesting: true })
      .stdout();
    expect(text).toMatch(/served.*"stdout":"inner/s);
    await close();
  });

  test("the limit holds across gateways, and a dead one's share is freed", async () => {
    await setLimit(1);
    const doomed = await farm.addGateway();
    const [first, second] = [turnstile.stop(), turnstile.stop({ open: true })];
    const lost = farm.query(shell(first.command), undefined, { gateway: 1 }).catch(() => "lost");
    await first.reached();
    const waiting = stdoutOf(farm, shell(second.command));
    await standing(1, 1);
    expect(second.runs).toBe(0);
    process.kill(doomed.pid, "SIGKILL");
    farm.gateways.pop();
    expect(await Promise.all([lost, waiting])).toEqual(["lost", "run 1\n"]);
  });
}

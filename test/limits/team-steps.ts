import { exec, onImage, shell, stdoutOf, waiting } from "../farm/queries.js";
import { useTurnstile } from "../farm/turnstile.js";
import { ask } from "../links/nesting.js";
import { IMAGE, unique, until } from "../support/farm.js";

export function teamSteps(farm) {
  const turnstile = useTurnstile();
  const setLimit = (steps) => farm.api(`mutation { setStepLimit(team: "default", steps: ${steps}) { name } }`);
  const standing = (running, waiting) =>
    until(async () => {
      const { team } = await farm.api("{ team { runningSteps waitingSteps } }");
      return team.runningSteps === running && team.waitingSteps === waiting;
    }, `${running} running and ${waiting} waiting`);
  let session;
  beforeAll(async () => void (session = await farm.session()));
  afterAll(() => session.close());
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
    const { dag } = session;
    const base = dag.container().from(IMAGE);
    const site = base.withExec(["sh", "-c", `echo served ${unique()} > /index.html`]);
    const service = site.withExposedPort(80).asService({ args: ["httpd", "-f", "-h", "/"] });
    const call =
      'wget -qO- --post-data "$BODY" --header "Content-Type: application/json" --header "Authorization: Basic $(printf %s: "$DAGGER_SESSION_TOKEN" | base64 | tr -d "\\n")" "http://127.0.0.1:$DAGGER_SESSION_PORT/query"';
    const text = await base
      .withServiceBinding("web", service)
      .withEnvVariable("BODY", JSON.stringify({ query: onImage(exec(`echo inner ${unique()}`), "stdout") }))
      .withExec(["sh", "-ec", `wget -qO- http://web/; ${call}`], { experimentalPrivilegedNesting: true })
      .stdout();
    expect(text).toMatch(/served.*"stdout":"inner/s);
  });

  test("commands that lock volumes and call their sessions all finish under a limit of one", async () => {
    await setLimit(1);
    const { dag } = session;
    const [outer, inner, stop] = [unique(), unique(), turnstile.stop()];
    const [outerId, innerId] = await Promise.all([outer, inner].map((key) => dag.cacheVolume(key).id()));
    const mount = (id) => `withMountedCache(path: "/v", cache: "${id}", sharing: LOCKED)`;
    const locking = (id, script) => onImage(mount(id), exec(script), "stdout");
    const holder = dag.container().from(IMAGE).withMountedCache("/v", dag.cacheVolume(outer), { sharing: "LOCKED" });
    const own = (key) => `{ cacheVolume(key: "${key}") { id } }`;
    const [toWait, toWrite] = [stop.command, "echo holder > /v/log"];
    const asked = ask(
      holder,
      own(outer),
      own(inner),
      toWait,
      locking(innerId, "echo inner"),
      locking(outerId, "true"),
      toWrite,
    );
    await stop.reached();
    const rival = holder.withExec(["sh", "-c", "cat /v/log"]).stdout();
    // The rival has found the volume locked, and waits without the team's one turn.
    await waiting(farm, "cat /v/log", 1, "QUEUED");
    expect(await stdoutOf(farm, shell(`echo passed # ${unique()}`))).toBe("passed\n");
    stop.open();
    expect((await asked).slice(-2)).toEqual(["inner\n", expect.stringContaining("the wait would never end")]);
    expect(await rival).toBe("holder\n");
  });

  test("the limit holds across gateways, and a dead one's share is freed", async () => {
    await setLimit(1);
    const doomed = farm.gateways[1];
    const [first, second] = [turnstile.stop(), turnstile.stop({ open: true })];
    const lost = farm.query(shell(first.command), undefined, { gateway: 1 }).catch(() => "lost");
    await first.reached();
    const next = stdoutOf(farm, shell(second.command));
    await standing(1, 1);
    expect(second.runs).toBe(0);
    process.kill(doomed.pid, "SIGKILL");
    farm.gateways.pop();
    expect(await Promise.all([lost, next])).toEqual(["lost", "run 1\n"]);
  });
}

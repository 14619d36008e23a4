import { digestOf } from "#pipeline";
import { unique } from "../support/farm.js";
import { api, commandQuery, farm, http, lottery, mint, newTeam, runner, runningJob } from "./secure-farm.js";

describe("two teams", () => {
  let ours, theirs;
  beforeAll(async () => ([ours, theirs] = await Promise.all([mint(newTeam()), mint(newTeam())])));

  test("share no result and no volume, while a team's tokens do", async () => {
    const script = lottery();
    const first = await runner(ours).sh(script);
    const { data } = await api(ours, "{ me { team } }");
    expect(await runner(await mint(data.me.team), { gateway: 1 }).sh(script)).toBe(first);
    expect(await runner(theirs).sh(script)).not.toBe(first);
    await runner(ours).inVolume("deps", "touch ours");
    expect(await runner(theirs).inVolume("deps", "ls")).toBe("");
  });

  test("share no flight", async () => {
    const name = unique();
    const submit = 'mutation ($query: String) { submitJob(input: { query: $query, idempotencyKey: "same" }) { id } }';
    const jobs = [];
    for (const token of [ours, theirs]) {
      await api(token, submit, { query: commandQuery(`: ${name}; sleep 600`) });
      jobs.push(await runningJob(token, name));
    }
    const step = "query ($id: ID!) { job(id: $id) { steps { kind key } } }";
    const keyOf = async (token, id) =>
      (await api(token, step, { id })).data.job.steps.find(({ kind }) => kind === "exec").key;
    expect(await keyOf(ours, jobs[0])).not.toBe(await keyOf(theirs, jobs[1]));
    const cancel = "mutation ($id: ID!) { cancelJob(id: $id) { status } }";
    expect((await api(theirs, cancel, { id: jobs[0] })).error).toMatch("no job has");
    await api(theirs, cancel, { id: jobs[1] });
    expect(await runningJob(ours, name)).toBe(jobs[0]);
    await api(ours, cancel, { id: jobs[0] });
  });

  test("know nothing of each other's IDs", async () => {
    const id = await runner(ours).query(`{ directory { withNewFile(path: "a", contents: "${unique()}") { id } } }`);
    const load = `{ node(id: "${id}") { id } }`;
    expect(await runner(ours, { gateway: 1 }).query(load)).toBe(id);
    await expect(runner(theirs).query(load)).rejects.toThrow("unknown ID");
  });

  test("know nothing of each other's blobs", async () => {
    const body = unique();
    const digest = digestOf(body);
    const call = async (token, name, request) =>
      (await http(token, "POST", `/blobs/${name}`, { body: JSON.stringify(request) })).json();
    const { url } = await call(ours, "upload", { digest, size: body.length });
    expect((await http(undefined, "PUT", url, { body })).status).toBe(200);
    const [own, other] = await Promise.all([ours, theirs].map((token) => call(token, "download", { digest })));
    expect(await (await http(undefined, "GET", own.url)).text()).toBe(body);
    expect((await http(undefined, "GET", other.url)).status).toBe(404);
    expect((await http(theirs, "GET", `${own.url.split("?")[0]}?${other.url.split("?")[1]}`)).status).toBe(403);
    expect(await call(theirs, "find", { digests: [digest] })).toEqual({ found: [false] });
    expect(await call(theirs, "upload", { digest, size: body.length })).toMatchObject({ skip: false });
  });

  test("the farm's own token builds as the team default, and sees no other's jobs", async () => {
    expect(await farm.api("{ me { team role operator expiresAt } }")).toEqual({
      me: { team: "default", role: "ADMIN", operator: true, expiresAt: null },
    });
    const { data } = await api(ours, "{ jobs { nodes { id } } }");
    expect(await farm.job(data.jobs.nodes[0].id)).toBeNull();
  });

  test("an admin of the team default is not the farm's operator", async () => {
    expect((await http(await mint("default", "ADMIN"), "POST", "/farm-key")).status).toBe(403);
  });
});

import { chmodSync } from "node:fs";
import { join } from "node:path";
import { busyboxImage, pushImage } from "#devkit";
import { makeRepository } from "../sources/git-servers.js";
import { unique } from "../support/farm.js";
import { explainedRun, sh } from "./jobs.js";

const SECRETS = [`first-${unique()}`, `second-${unique()}`];
const DOCKERFILE = (image) => `FROM ${image}
COPY package.json /app/
RUN echo install
COPY . /app/
ARG MODE
RUN echo compile
`;

/** Many pipelines of one project, each in two versions: `v` is 0 in the first job and 1 in the second. */
export function editCases({ farm, folder, web }) {
  const image = `${process.env.WINDROW_TEST_REGISTRY}/${unique()}`;
  const digests = [];
  let repository, commits;

  const pipelines = {
    files(dag, start, v) {
      const same = { "src/same.ts": "same", "run.sh": "" };
      const top = folder(
        [
          { ...same, "src/a.ts": "1", "old.txt": "" },
          { ...same, "src/a.ts": "2", "src/b.ts": "" },
        ][v],
      );
      chmodSync(join(top, "run.sh"), [0o644, 0o755][v]);
      const built = sh(start.withDirectory("/sources", dag.host().directory(top)), "cat /sources/src/a.ts > /artifact");
      return [sh(built, "echo after-files"), sh(start.withFile("/shipped", built.file("/artifact")), "echo deploy")];
    },
    many: (dag, start, v) => {
      const files = Object.fromEntries(Array.from({ length: 70 }, (_, at) => [`f${at}`, `${v}`]));
      return sh(start.withMountedDirectory("/many", dag.host().directory(folder(files))), "echo mounted");
    },
    variable: (_, start, v) =>
      sh(sh(start.withEnvVariable("MODE", ["debug", "release"][v]), "echo var-a"), "echo var-b"),
    secret(dag, start, v) {
      const secret = dag.setSecret("password", SECRETS[v]);
      const leaky = start.withEnvVariable("COPY", `x ${SECRETS[v]}`).withEnvVariable("API_TOKEN", `plain-token-${v}`);
      return sh(leaky.withSecretVariable("PASSWORD", secret).withMountedSecret("/run/key", secret), "echo with-secret");
    },
    command: (_, start, v) => sh(sh(start, `echo build level ${v}`), "echo after-command"),
    argument: (_, start, v) => start.withNewFile("/permitted", "x", { permissions: [0o600, 0o640][v] }),
    mount: (_, start, v) => sh(v ? start.withMountedTemp("/scratch") : start, "echo with-mount"),
    user: (_, start, v) => sh(start.withUser(["", "1000"][v]), "echo as-user"),
    workdir: (_, start, v) => sh(start.withWorkdir(["/", "/tmp"][v]), "echo in-workdir"),
    image: (dag) => sh(dag.container().from(`${image}:moving`), "echo on-image"),
    platform: (dag, _, v) => dag.container({ platform: ["linux/arm64", "linux/s390x"][v] }).from(`${image}-cross:1`),
    service(_, start, v) {
      const service = start.withEnvVariable("SIZE", `${v}`).asService({ args: ["sleep", "600"] });
      return sh(start.withServiceBinding("db", service), "echo with-service");
    },
    git: (dag, start) =>
      start.withDirectory(
        "/checkout",
        dag.git(`${web.url}/${repository.name}`).branch("main").tree({ discardGitDir: true }),
      ),
    download: (dag) => dag.http(`${web.url}/tool.txt`),
    removed: (_, start, v) => sh(v ? start : sh(start, "true dropped"), "echo after-removal"),
    inserted: (_, start, v) => sh(v ? sh(start, "echo between the two") : start, "echo after the two"),
    failure: (_, start) => sh(start, "exit 3"),
    dockerfile: (dag, _, v) =>
      dag
        .host()
        .directory(
          folder({ Dockerfile: DOCKERFILE(process.env.WINDROW_TEST_IMAGE), "package.json": "{}", "main.c": `${v}` }),
        )
        .dockerBuild(),
  };

  let first, job;
  beforeAll(async () => {
    const busybox = await busyboxImage();
    repository = makeRepository(web.root, { "lib.c": "1", README: "" });
    const run = async (v) => {
      digests.push(await pushImage(`${image}:moving`, { ...busybox, config: { Env: ["PATH=/bin", `VERSION=${v}`] } }));
      await pushImage(`${image}-cross:1`, { platform: ["linux/arm64", "linux/s390x"][v], config: {}, layers: [] });
      const work = (dag, base) =>
        Promise.all(
          Object.entries(pipelines)
            .flatMap(([name, make]) => make(dag, base.withNewFile("/case", name), v))
            .map((leaf) => leaf.sync().catch((error) => expect(error.exitCode ?? error).toBe(3))),
        );
      return explainedRun(farm, work, { project: "edits" });
    };
    first = await run(0);
    commits = [repository.first, repository.commit({ "lib.c": "2" })];
    job = await run(1);
  });

  test("every step of a project's first job is new, or never cached", () => {
    expect(first.steps.filter(({ outcome, missReason }) => outcome !== "CACHED" && !missReason)).toEqual([]);
    expect(new Set(first.missCauses.map(({ reason }) => reason.cause))).toEqual(new Set(["NEW", "NEVER_CACHED"]));
  });

  test("a cached step has no reason, and every other has one", () => {
    expect(job.steps.filter(({ outcome, missReason }) => (outcome === "CACHED") !== (missReason === null))).toEqual([]);
    expect(job.steps.some(({ outcome }) => outcome === "CACHED")).toBe(true);
  });

  test("files are named with what became of them, and with the run that they were compared with", () => {
    expect(job.why("to /sources")).toMatchObject({
      cause: "FILES_CHANGED",
      summary: "4 files changed: old.txt, run.sh, src/a.ts and 1 more",
      changeCount: 4,
      changes: [
        { name: "old.txt", change: "REMOVED" },
        { name: "run.sh", change: "CHANGED", aspect: "mode", before: "0644", after: "0755" },
        { name: "src/a.ts", change: "CHANGED", aspect: "content" },
        { name: "src/b.ts", change: "ADDED" },
      ],
      comparedWith: { jobId: first.id, stepId: first.step("to /sources").id, scope: null },
    });
  });

  test("the root cause is followed through parents and through artifacts, and has their cost", () => {
    const [root, build] = [job.step("to /sources"), job.step("> /artifact")];
    const origin = { rootStepId: root.id, rootSummary: root.missReason.summary };
    expect(job.why("after-files")).toMatchObject({ cause: "PARENT_RAN", parentStepId: build.id, ...origin });
    expect(job.why("to /shipped")).toMatchObject({ summary: "the file artifact changed", ...origin });
    const all = [root, build, ...["after-files", "to /shipped", "echo deploy"].map(job.step)];
    expect(job.missCauses.find(({ rootStepIds }) => rootStepIds.includes(root.id))).toMatchObject({
      stepCount: 5,
      durationMs: expect.closeTo(all.reduce((sum, { durationMs }) => sum + durationMs, 0)),
    });
  });

  test("a long list of files is cut and counted, here those of a mounted folder", () => {
    const { missReason } = job.steps.find(({ id }) => id === job.why("echo mounted").rootStepId);
    expect([missReason.changes.length, missReason.changeCount]).toEqual([50, 70]);
  });

  test.each([
    ["var-a", "VARIABLE_CHANGED", "the variable MODE changed from debug to release"],
    ["var-b", "PARENT_RAN", "its parent ran: exec sh -c 'echo var-a'"],
    [
      "build level",
      "COMMAND_CHANGED",
      "the command changed from sh -c 'echo build level 0' to sh -c 'echo build level 1'",
    ],
    ["after-command", "PARENT_RAN", "its parent ran: exec sh -c 'echo build level 1'"],
    ["/permitted", "ARGUMENT_CHANGED", "the argument permissions changed from 0600 to 0640"],
    ["with-mount", "MOUNT_CHANGED", "the mount /scratch was added"],
    ["as-user", "USER_CHANGED", "the user changed from none to 1000"],
    ["in-workdir", "WORKDIR_CHANGED", "the working directory changed from / to /tmp"],
    ["-cross:1", "PLATFORM_CHANGED", "the platform changed from linux/arm64 to linux/s390x (and 1 other change)"],
    ["after-removal", "PARENT_CHANGED", "the earlier step exec sh -c 'true dropped' was removed"],
    ["between the two", "NEW", "it is new"],
    ["after the two", "PARENT_RAN", "its parent ran: exec sh -c 'echo between the two'"],
    ["exit 3", "FAILED_BEFORE", "it failed last time, and failures are not cached"],
    ["tool.txt", "NEVER_CACHED", "a download is checked with its server in each run"],
    ["sleep 600", "NEVER_CACHED", "a service is started for each run that needs it"],
  ])("%s is %s", (name, cause, summary) => expect(job.why(name)).toMatchObject({ cause, summary }));

  test("a secret is named, and neither it nor a variable that looks like one is shown", async () => {
    const hidden = (input, name) => expect.objectContaining({ input, name, before: null, after: null });
    expect(job.why("with-secret")).toMatchObject({
      cause: "SECRET_CHANGED",
      summary: "2 secrets changed: PASSWORD, /run/key (and 2 other changes)",
      changes: [
        hidden("SECRET", "PASSWORD"),
        hidden("SECRET", "/run/key"),
        hidden("VARIABLE", "API_TOKEN"),
        hidden("VARIABLE", "COPY"),
      ],
    });
    expect(JSON.stringify(job)).not.toMatch(new RegExp([...SECRETS, "plain-token"].join("|")));
  });

  test("a tag that moved gives both digests, and takes the blame for the image's own variables", () => {
    const pull = job.step(":moving");
    expect(pull.missReason).toMatchObject({
      cause: "IMAGE_CHANGED",
      changes: [{ input: "IMAGE", name: `${image}:moving`, before: digests[0], after: digests[1] }],
    });
    expect(job.why("on-image")).toMatchObject({ cause: "PARENT_RAN", rootStepId: pull.id });
  });

  test("a service is named with what changed in it", () => {
    expect(job.why("with-service")).toMatchObject({
      cause: "SERVICE_CHANGED",
      changes: [{ name: "db" }, { name: "SIZE", before: "0", after: "1", within: "exec sleep 600" }],
    });
  });

  test("a branch that moved gives both commits, and the copy of it the files", () => {
    const fetch = job.step("git http");
    expect(fetch.missReason).toMatchObject({
      cause: "COMMIT_CHANGED",
      changes: [{ name: expect.stringMatching(/#refs\/heads\/main$/), before: commits[0], after: commits[1] }],
    });
    expect(job.why("to /checkout")).toMatchObject({ summary: "the file lib.c changed", rootStepId: fetch.id });
  });

  test("a Dockerfile's COPY names the file in the context", () => {
    const copy = job.step("copy . to");
    expect(copy.missReason.summary).toBe("the file main.c changed");
    expect(job.why("echo compile")).toMatchObject({ cause: "PARENT_RAN", rootStepId: copy.id });
  });

  test("windrow explain leads with the causes, and --json has every step", async () => {
    const [text, json, missing] = await Promise.all(
      [[job.id], [job.id, "--json"], ["0123"]].map((args) => farm.cli(["explain", ...args], { gateway: 1 })),
    );
    const missed = job.steps.filter(({ missReason }) => missReason).length;
    const lines = text.stdout.split("\n");
    expect(lines[0]).toBe(`Job ${job.id}: ${missed} of ${job.steps.length} steps missed the cache.`);
    expect(lines[2]).toMatch(/^ ?1\. +[\d.]+m?s +\d+ steps? {2}/);
    expect(lines[2].endsWith(job.missCauses[0].reason.summary)).toBe(true);
    expect(JSON.parse(json.stdout)).toMatchObject({ missCauses: job.missCauses, steps: job.steps });
    expect(missing).toMatchObject({ code: 1, stderr: 'windrow: there is no job "0123"\n' });
  });
}

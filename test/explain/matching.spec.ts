import fc from "fast-check";
import { containerFiles, containers, NO_FILTER } from "#pipeline";
import { exec, from, upload, useDryRuns } from "./dry-runs.js";

const { backing, newTeam } = useDryRuns();
const set = containers.withEnvVariable;
const base = from("base:1");
const range = (length) => Array.from({ length }, (_, at) => at);
const copy = async (container, files) =>
  containerFiles.withDirectory(container, "/src", await upload(files), NO_FILTER, { owner: "" });
const mount = async (container, path, files) =>
  containerFiles.withMountedDirectory(container, path, await upload(files), "", false);

describe("any one edit of any pipeline", () => {
  /** Each node builds on an earlier one. Commands repeat, so that only their place tells them apart. */
  const pipelines = fc.array(fc.tuple(fc.nat(), fc.constantFrom("make all", "make test", "npm ci")), {
    minLength: 1,
    maxLength: 8,
  });
  const EDITS = {
    "the variable V changed from old to new": (c, is) => set(c, "V", is ? "new" : "old"),
    "the variable V was removed": (c, is) => (is ? c : set(c, "V", "old")),
    "the secret S changed": (c, is) => containers.withSecretVariable(c, "S", { type: "Secret", handle: `${is}` }),
    "the file b changed": (c, is) => copy(c, { a: "", b: `${is}` }),
    "the file c was added": (c, is) => mount(c, "/m", is ? { a: "", c: "" } : { a: "" }),
    "the working directory changed from /a to /b": (c, is) => containers.withConfig(c, { workdir: is ? "/b" : "/a" }),
    "the command changed from tool -v 1 to tool -v 2": (c, is) => exec(c, `tool -v ${is ? 2 : 1}`),
    "the earlier step exec extra was removed": (c, is) => (is ? c : exec(c, "extra")),
    "it is new": (c, is) => (is ? exec(c, "extra") : c),
  };

  test("is the one root cause, and accounts for every step that ran", async () => {
    const property = async (nodes, where, summary) => {
      const build = async (isEdited) => {
        const made = [base];
        for (const [at, [parent, command]] of nodes.entries()) {
          const start = set(made[parent % made.length], "NODE", `${at}`);
          made.push(exec(at === where % nodes.length ? await EDITS[summary](start, isEdited) : start, command));
        }
        return made;
      };
      const { run } = newTeam();
      const first = await run(await build(false));
      const { summaries, causes, reasons } = await run(await build(true));
      expect([first.summaries, summaries]).toEqual([["it is new"], [summary]]);
      expect(causes[0]).toMatchObject({ rootStepIds: [expect.any(String)], stepCount: reasons.size });
    };
    const edits = fc.constantFrom(...Object.keys(EDITS));
    await fc.assert(fc.asyncProperty(pipelines, fc.nat(), edits, property), { seed: 1, numRuns: 30 });
  });
});

describe("a matrix", () => {
  const cells = (names, start = base) =>
    names.map((name) => exec(exec(set(start, "CELL", `${name}`), "build"), "test"));

  test("blames the one cell that changed, and takes an added cell for new", async () => {
    const { run } = newTeam();
    await run(cells(["a", "b", "c"]));
    expect((await run(cells(["first", "a", "b", "c", "last"]))).summaries).toEqual(["it is new"]);
    const { summaries } = await run(cells(["first", "a", "B", "c", "last"]));
    expect(summaries).toEqual(["the variable CELL changed from b to B"]);
  });

  test("of many cells has one cause for a variable that all share", async () => {
    const { run } = newTeam();
    await run(cells(range(100), set(base, "GO", "1")));
    const { causes } = await run(cells(range(100).reverse(), set(base, "GO", "2")));
    expect(causes).toMatchObject([{ reason: { summary: "the variable GO changed from 1 to 2" }, stepCount: 200 }]);
  });
});

test("a step that is inserted before a like one is new, and not an edit of it", async () => {
  const { run } = newTeam();
  await run(exec(exec(base, "make all b"), "make all c"));
  const { causes } = await run(exec(exec(exec(base, "make all a"), "make all b"), "make all c"));
  expect(causes).toMatchObject([{ reason: { cause: "NEW" }, stepCount: 3 }]);
});

test("branches that take turns without scopes are compared with the one that has the fewest other files", async () => {
  const { run } = newTeam();
  const build = async (files) => run(await copy(base, { a: "", b: "", c: "", ...files }));
  const own = await build({ a: "feature", b: "feature" });
  await build({ c: "main" });
  const { causes } = await build({ a: "feature", b: "more" });
  expect(causes[0].reason).toMatchObject({ summary: "the file b changed", comparedWith: { jobId: own.id } });
});

test("a busy scope does not push a quiet one's run out of sight", async () => {
  const { run } = newTeam();
  const build = (value, scope) => run(exec(set(base, "V", `${value}`), "make"), { scope });
  await build("mine", "quiet");
  for (const at of range(20)) await build(at, "busy");
  expect((await build("new", "quiet")).summaries).toEqual(["the variable V changed from mine to new"]);
});

test("two mounted folders are told apart by their paths, and one whose paths all changed by its command", async () => {
  const { run } = newTeam();
  const build = async (code, docs) => run(exec(await mount(await mount(base, "/code", code), "/docs", docs), "make"));
  await build({ "main.c": "1" }, { "a.md": "1" });
  expect((await build({ "main.c": "2" }, { "a.md": "2" })).summaries).toEqual([
    "the file a.md changed",
    "the file main.c changed",
  ]);
  expect((await build({ "main.c": "2" }, { "b.md": "2" })).summaries).toContain("2 files changed: a.md, b.md");
});

describe("a change behind steps that another project has run", () => {
  const afterAnother = async (before, after) => {
    const { run } = newTeam();
    await run([before, after], { project: "another" });
    await run(exec(before, "test"));
    return (await run(exec(after, "test"))).causes.map(({ reason }) => reason);
  };

  test("is found", async () => {
    const built = async (text) => exec(await copy(base, { a: text }), "build");
    expect(await afterAnother(await built("1"), await built("2"))).toMatchObject([
      { cause: "FILES_CHANGED", changes: [{ name: "a", within: "copy directory to /src" }] },
    ]);
  });

  test("is found in the image", async () => {
    const [{ summary }] = await afterAnother(exec(from("node:20"), "build"), exec(from("node:22"), "build"));
    expect(summary).toMatch(/^the image changed from r.test\/node:20@sha256:\w{12} to r.test\/node:22@sha256:\w{12}$/);
  });

  test.each([
    ["the earlier step exec lint was added", exec(base, "lint")],
    ["it builds on exec build instead of pull r.test/base:1@", exec(from("other:1"), "build")],
  ])("may be that %s", async (summary, after) => {
    expect((await afterAnother(base, after))[0].summary).toContain(summary);
  });
});

test("an image of another name is a change of image", async () => {
  const { run } = newTeam();
  await run(exec(from("alpine:3"), "make"));
  const leaf = exec(from("debian:12"), "make");
  expect((await run(leaf)).why(leaf).cause).toBe("IMAGE_CHANGED");
});

test("a long value is cut to where it differs, and a login in a URL is left out", async () => {
  const { run } = newTeam();
  const build = (end) =>
    run(exec(set(base, "URL", `https://me:hunter2@host/${"x".repeat(end ? 300 : 0)}${end}`), "make"));
  await build("");
  expect((await build("1")).causes[0].reason.changes[0].before).toBe("https://***@host/");
  expect((await build("2")).causes[0].reason.changes).toMatchObject([
    { before: `…${"x".repeat(30)}1`, after: `…${"x".repeat(30)}2` },
  ]);
});

test.each([
  ["EVICTED", 3_600_000],
  ["EXPIRED", 0],
])("a result that is gone is %s with an age limit of %d ms", async (cause, maxAgeMs) => {
  const { run, cache } = newTeam({ maxAgeMs });
  await run(exec(base, "make"));
  cache.clear();
  expect((await run(exec(base, "make"))).causes).toMatchObject([{ reason: { cause }, stepCount: 2 }]);
});

test("the history keeps to its budget, sealed and expiring, and keeps what later steps still build on", async () => {
  const budget = 60_000;
  const { run, team } = newTeam({ budget });
  const tools = (version) => exec(set(base, "TOOLS", version), "install");
  for (const at of range(60)) await run(exec(set(tools("old-tools"), "RUN", `${at}`), "test"));
  expect((await run(tools("new-tools"))).summaries).toEqual(["the variable TOOLS changed from old-tools to new-tools"]);

  const { redis } = backing;
  const keys = await redis.keys(`*${team}*`);
  const sizes = await Promise.all(keys.map((key) => redis.memory("USAGE", key, "SAMPLES", 0)));
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(1.15 * budget);
  for (const key of keys) expect(await redis.pttl(key)).toBeGreaterThan(0);
  expect(JSON.stringify(await redis.hgetall(`windrow:explain:v1:${team}`))).not.toContain("old-tools");
});

import { explanationOf } from "./explanation.js";

const none = { aspect: null, before: null, after: null, within: null };
const reason = {
  cause: "FILES_CHANGED",
  summary: "the file a.ts changed (and 11 other changes)",
  changeCount: 12,
  changes: [
    { ...none, input: "FILE", name: "a.ts", change: "CHANGED", aspect: "content" },
    { ...none, input: "VARIABLE", name: "MODE", change: "CHANGED", before: "", after: "a\nb", within: "exec make" },
  ],
  comparedWith: { jobId: "old", scope: "main", at: "2026-01-02T03:04:05.678Z" },
  rootStepId: "copy",
};
const step = (id, outcome, durationMs, missReason) => ({ id, name: id, outcome, durationMs, missReason });
const job = (steps, missCauses = []) => ({ id: "j", status: "SUCCEEDED", steps, missCauses });

test("the causes come first, and then each one's changes and slowest steps", () => {
  const steps = [
    step("pull", "CACHED", null, null),
    step("copy", "EXECUTED", 20, reason),
    step("build", "EXECUTED", 1000, { ...reason, cause: "PARENT_RAN" }),
    step("test", "FAILED", 30_000, { ...reason, cause: "PARENT_RAN" }),
    step("lost", "EXECUTED", 1, null),
  ];
  expect(explanationOf(job(steps, [{ reason, rootStepIds: ["copy"], stepCount: 3, durationMs: 31_020 }]))).toEqual([
    "Job j: 4 of 5 steps missed the cache.",
    "",
    `1.  31.0s  3 steps  ${reason.summary}`,
    "",
    "No reason is kept for 1 step.",
    "",
    `1. ${reason.summary}`,
    "   Compared with job old in the scope main, of 2026-01-02T03:04:05Z",
    "     changed  a.ts (content)",
    String.raw`     changed  variable MODE (in exec make): "" -> "a\nb"`,
    "     and 2 more changes",
    "   It began at",
    "     20ms  copy",
    "   That made these run",
    "     30.0s  test (failed)",
    "      1.0s  build",
  ]);
});

test("a job in which nothing ran says so", () => {
  expect(explanationOf(job([step("pull", "CACHED")]))).toEqual(["Job j: nothing ran, and 1 step came from the cache."]);
});

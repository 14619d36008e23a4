import { check } from "../bench/chaos/check.js";

const commit = (stdout, at = 0) => ({ type: "commit", key: stdout.split(" ")[0], stdout, at, exitCode: 0 });
const evict = (key) => ({ type: "evict", key });
const got = (stdout, began = 1, more = {}) => ({ job: "j", label: "a", stdout, began, ended: began + 5, ...more });
const failed = (error, began = 1, mustFail = true) => got(undefined, began, { error, mustFail });
const counted = (...counts) =>
  counts.map((n, at) => (n === "evicted" ? { type: "evict-counter" } : commit(`increment-${at} x ${n}`)));
const rebuilt = [commit("a one"), evict("a"), commit("a two", 10)];

const broken = (history) =>
  Object.entries(check({ asks: [], ledger: [], jobs: [], leaks: [], ...history })).flatMap(([promise, breaches]) =>
    breaches.length > 0 ? promise : [],
  );

test.each([
  ["a new result after an eviction", { ledger: rebuilt, asks: [got("a one", 9), got("a two", 9), got("a two", 20)] }],
  [
    "a new result after a wipe",
    { ledger: [commit("a one"), ...counted(1), { type: "wipe" }, commit("a two"), ...counted(1)] },
  ],
  ["a failure that overlapping requests share", { asks: [failed("failure=1"), failed("failure=1", 3)] }],
  ["a later request that fails anew", { asks: [failed("failure=1"), failed("failure=2", 9)] }],
  ["a step that used up its attempts", { asks: [failed("the step was tried 3 times", 1, false)] }],
  ["a counter that starts again once evicted", { ledger: [...counted(1, "evicted", 2, 1), commit("total x 1")] }],
])("the checker allows %s", (_, history) => expect(broken(history)).toEqual([]));

test.each([
  ["an unanswered request", "ends", { asks: [got(undefined, 1, { ended: undefined })] }],
  ["a job that runs on", "ends", { jobs: [{ name: "j", status: "RUNNING" }] }],
  ["a job that is lost", "ends", { jobs: [{ name: "j", status: "lost" }] }],
  ["a failure for a fault", "only failing", { asks: [failed("Redis does not answer")] }],
  ["a mended command that fails", "only failing", { asks: [failed("failure=1", 1, false)] }],
  ["a success that cannot be", "only failing", { ledger: rebuilt, asks: [got("a one", 1, { mustFail: true })] }],
  ["a result over another", "one result", { ledger: [commit("a one"), evict("b"), commit("a two")] }],
  ["two keys for one work", "one result", { ledger: [commit("a one"), { ...commit("a two"), key: "b" }] }],
  ["a record that goes without a sweep", "one result", { ledger: [commit("a one"), { type: "drop", key: "a" }] }],
  ["an answer that nobody committed", "one result", { ledger: rebuilt, asks: [got("a three")] }],
  ["an answer that had been replaced", "one result", { ledger: rebuilt, asks: [got("a one", 11)] }],
  ["another key's answer", "one result", { ledger: [commit("b one")], asks: [got("b one")] }],
  ["wrong files", "one result", { ledger: [commit("a one 1")], asks: [got("a one 1", 1, { expected: "2" })] }],
  ["a failure that is served again", "no error", { asks: [failed("failure=1"), failed("failure=1", 9)] }],
  ["a recorded failure", "no error", { ledger: [{ ...commit("a one"), exitCode: 3 }] }],
  ["a doubled increment", "counter", { ledger: counted(1, 3) }],
  ["a lost increment", "counter", { ledger: counted(1, 2, 2) }],
  ["two restarts for one eviction", "counter", { ledger: counted(1, "evicted", 1, 1) }],
  ["a wrong total", "counter", { ledger: [...counted(1), commit("total x 2")] }],
  ["a leak", "leaks", { leaks: ["a lock"] }],
])("the checker finds %s", (_, promise, history) => {
  expect(broken(history)).toEqual([expect.stringContaining(promise)]);
});

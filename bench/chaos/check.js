/**
 * @typedef {object} Ask One request for a pipeline. It has `stdout` or `error` if it has ended.
 * @property {string} job
 * @property {string} label The same for all pipelines that ask for the same work.
 * @property {number} began
 * @property {number} [ended]
 * @property {string} [stdout] `LABEL NONCE VALUE`
 * @property {string} [error]
 * @property {string} [expected] The value, where the pipeline alone decides it.
 * @property {boolean} [mustFail]
 *
 * @typedef {object} LedgerEntry A change in Redis.
 * @property {"commit" | "evict" | "drop" | "evict-counter" | "wipe"} type
 * @property {string} [key]
 * @property {number} [at] For a commit, as are the next two if it is a command's.
 * @property {string} [stdout]
 * @property {number} [exitCode]
 *
 * @typedef {object} History
 * @property {Ask[]} asks
 * @property {LedgerEntry[]} ledger In Redis's order.
 * @property {{ name: string, status: string }[]} jobs All that were accepted, as the farm had them in the end.
 * @property {string[]} leaks
 */

const PROMISES = {
  "every accepted job ends": unended,
  "only failing commands fail": wrongEndings,
  "a key has one result": divergences,
  "no error is cached": cachedErrors,
  "the LOCKED counter is exact": miscounts,
  "nothing leaks": ({ leaks }) => leaks,
};

/** How a step fails when faults have used up all its attempts, or those of its services. */
const EXHAUSTED = [
  "the step was tried 3 times",
  "lost its lease on the step",
  "lost its lock on a cache volume",
  "/store/v1/default/partial",
  "the session's services went down 3 times",
];

/** Gives each promise with the ways in which a `History` breaks it. */
export function check(history) {
  return Object.fromEntries(Object.entries(PROMISES).map(([promise, find]) => [promise, [...find(history)]]));
}

export const isExhausted = ({ error }) => EXHAUSTED.some((words) => error?.includes(words));

/** The nonce of the execution whose failure this is. */
export const failureOf = ({ error }) => /failure=([0-9a-f-]+)/.exec(error ?? "")?.[1];

function partsOf(stdout) {
  const [label, , value = ""] = stdout.trim().split(" ");
  return { label, value };
}

function* unended({ asks, jobs }) {
  for (const { job, label, ended } of asks) if (ended === undefined) yield `${job} got no answer for ${label}`;
  for (const { name, status } of jobs)
    if (!/^(SUCCEEDED|FAILED|CANCELLED|WIPED)$/.test(status)) yield `${name} is ${status}`;
}

function* wrongEndings({ asks }) {
  for (const ask of asks.filter(({ ended }) => ended !== undefined)) {
    const { job, label, error, mustFail } = ask;
    if (error === undefined && mustFail) yield `${job} succeeded with ${label}, which fails`;
    if (error !== undefined && !isExhausted(ask) && !(mustFail && failureOf(ask))) yield `${job} failed: ${error}`;
  }
}

/**
 * A result stands from its commit to its eviction, and no other may be committed for the same work meanwhile. Every
 * answer is a committed result, and not one that had a successor before the request began.
 */
function* divergences({ asks, ledger }) {
  const [standing, latest, results] = [new Map(), new Map(), new Map()];
  for (const { type, key, stdout, at } of ledger) {
    if (type === "drop") yield `the record ${key} was dropped, and not evicted`;
    if (type === "wipe") standing.clear();
    if (type !== "commit") standing.delete(key);
    if (type !== "commit") continue;
    const work = stdout === undefined ? key : partsOf(stdout).label;
    const before = latest.get(work);
    if (before && standing.get(before.key) === before) yield `${work} got a second result while its first stood`;
    if (before) before.replacedAt = at;
    const result = { key };
    standing.set(key, result);
    latest.set(work, result);
    results.set(stdout, result);
  }
  for (const { job, label, stdout, expected, began } of asks.filter((ask) => ask.stdout !== undefined)) {
    const [got, result, told] = [partsOf(stdout), results.get(stdout), `${job} got "${stdout.trim()}"`];
    if (got.label !== label || got.value !== (expected ?? got.value)) yield `${told}, which is wrong for ${label}`;
    else if (!result) yield `${told}, which was never committed`;
    else if (result.replacedAt < began) yield `${told}, which had been replaced`;
  }
}

/** Those who wait together share a failure. Whoever asks after one of them has been told gets a new execution. */
function* cachedErrors({ asks, ledger }) {
  for (const { key, exitCode } of ledger) if (exitCode) yield `${key} records the exit code ${exitCode}`;
  const failed = asks.filter(failureOf);
  for (const ask of failed) {
    const earlier = failed.find((other) => other.ended < ask.began && failureOf(other) === failureOf(ask));
    if (earlier) yield `${ask.job} got the failure that ${earlier.job} had got before`;
  }
}

/**
 * The committed increments print 1, 2, 3 and so on, and `total` prints the last. So none is lost, and no attempt that
 * did not commit has left its write. Each eviction of the volume allows one start from nothing.
 */
function* miscounts({ ledger }) {
  let [count, mayRestart] = [0, false];
  for (const { type, stdout = "" } of ledger) {
    mayRestart ||= type === "evict-counter" || type === "wipe";
    const { label, value } = partsOf(stdout);
    if (label !== "total" && !label.startsWith("increment-")) continue;
    const found = Number(value) - (label === "total" ? 0 : 1);
    if (found !== count && !(found === 0 && mayRestart)) yield `${label} found the counter at ${found}, not ${count}`;
    if (found === 0) mayRestart = false;
    count = Number(value);
  }
}

import { createHash } from "node:crypto";
import { FAULTS } from "./faults.js";

/** Of twenty jobs. */
const MIX = { chain: 11, increment: 5, failing: 1, "fail-once": 2, session: 1 };

/** Jobs that are this close draw their chains from the same few trees, and so share prefixes and whole requests. */
const NEIGHBOURS = 15;

/** No two executions print the same. */
const NONCE = "$(cat /proc/sys/kernel/random/uuid)";

/** In the environment of every command, by which the run knows its containers. */
export const MARK = "CHAOS_RUN";

export const COUNTER = "counter";

/**
 * What a seed stands for: the jobs, in as many waves as there are faults, and the fault that strikes each wave. A job
 * has pipelines, which are `calls` on a container. The last call is a command that prints the pipeline's `label`, a
 * nonce, and then `expected`.
 */
export function planOf({ seed, jobs, faults }) {
  const below = randomOf(seed);
  const kinds = deal(
    below,
    Object.entries(MIX).flatMap(([kind, share]) => Array(share).fill(kind)),
    jobs,
  );
  const all = kinds.map((kind, at) => ({
    name: `job-${at}`,
    isSession: kind === "session",
    pipelines: (kind === "session" ? ["chain", "increment", "served"] : [kind]).map((each) =>
      pipeline(each, at, below),
    ),
  }));
  // A wipe also takes the traces of earlier leaks and lost jobs, so only the first is one.
  const struck = deal(randomOf(`${seed} faults`), Object.keys(FAULTS), faults).map((kind, at, all) =>
    kind === "wipe Redis" && all.indexOf(kind) < at ? "kill Redis" : kind,
  );
  const count = Math.max(1, faults);
  return Array.from({ length: count }, (_, at) => ({
    jobs: all.slice(Math.floor((at * jobs) / count), Math.floor(((at + 1) * jobs) / count)),
    fault: struck[at] && { kind: struck[at], afterMs: 200 + below(800), victim: below(6), share: below(100) / 100 },
  }));
}

/** Prints the counter, under the label `total`. */
export const TOTAL = { kind: "total", label: "total", calls: [["counter"], command("total", "$(cat /counter/n)")] };

function pipeline(kind, at, below) {
  const pause = `usleep ${below(300)}000`;
  const tree = Math.floor(at / NEIGHBOURS) + below(2);
  if (kind === "chain") return chain(tree, 1 + below(3), below);
  // On a parent that may be still uploading, or may have to be run again.
  const { calls } = chain(tree, below(2), below);
  const label = `${kind}-${at}`;
  if (kind === "increment") {
    const add = `n=$(($(cat /counter/n 2>/dev/null) + 1)); usleep ${below(50)}000; echo $n >/counter/n`;
    return { kind, label, calls: [...calls, ["counter"], command(label, "$n", add)] };
  }
  if (kind === "served") {
    const service = ["service", { args: ["sh", "-c", `echo page-${at} >/tmp/index.html; exec httpd -f -h /tmp`] }];
    const ask = command(label, "$page", `${pause}; page=$(wget -qO- www) || exit`);
    return { kind, label, expected: `page-${at}`, calls: [...calls, service, ask] };
  }
  // A volatile variable is in no key, so one key can be made to fail and then to succeed.
  const fail = `${pause}; [ -z "$FAIL" ] || { echo failure=${NONCE} >&2; exit 3; }`;
  return { kind, label, expected: "mended", calls: [...calls, command(label, "mended", fail)] };
}

/** A path from the root of a tree of edits and commands. Its label decides all of it. */
function chain(tree, depth, below) {
  const calls = [];
  let [label, trail, note] = [`chain-${tree}`, "", ""];
  for (let level = 0; level < depth; level++) {
    const turn = below(3);
    [label, trail] = [`${label}.${turn}`, trail + turn];
    if (turn === 1) calls.push(["withNewFile", { path: "/note", contents: (note = label) }]);
    if (turn === 2) calls.push(["withoutFile", { path: "/note" }]);
    if (turn === 2) note = "";
    const work = `usleep ${turn + 1}00000; printf ${turn} >>/trail; head -c 1000 /dev/urandom >/noise`;
    calls.push(command(label, "$(cat /trail):$(cat /note 2>/dev/null)", work));
  }
  return { kind: "chain", label, calls, expected: `${trail}:${note}` };
}

function command(label, value, work = ":") {
  return ["withExec", { args: ["sh", "-c", `${work}; echo ${label} ${NONCE} ${value}`] }];
}

/** From one shuffled deck after another, so that a short run has every kind too. */
function deal(below, deck, count) {
  const dealt = [];
  for (let left = []; dealt.length < count; dealt.push(...left.splice(below(left.length), 1))) {
    if (left.length === 0) left = [...deck];
  }
  return dealt;
}

function randomOf(seed) {
  let drawn = 0;
  return (limit) => createHash("sha256").update(`${seed} ${drawn++}`).digest().readUInt32BE() % limit;
}

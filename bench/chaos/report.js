import { failureOf, isExhausted } from "./check.js";

const SHOWN = 10;

/** The figures of a history, and then each promise with its verdict. */
export function reportOf({ asks, jobs, faults, ledger }, verdicts) {
  const count = (list, test) => list.filter(test).length;
  const tally = (list, field) =>
    [...new Set(list.map((each) => each[field]))]
      .sort()
      .map((value) => `${count(list, (each) => each[field] === value)} ${value}`)
      .join(", ");
  const waits = asks.flatMap(({ began, ended }) => (ended ? (ended - began) / 1000 : [])).sort((a, b) => a - b);
  const wait = (share) => `${waits[Math.floor(share * (waits.length - 1))]?.toFixed(1)} s`;
  const increments = count(ledger, ({ stdout }) => stdout?.startsWith("increment-"));
  return [
    `Jobs: ${jobs.length} (${tally(jobs, "status")})`,
    `Requests: ${asks.length} (${count(asks, failureOf)} failed as planned, ${count(asks, isExhausted)} failed for faults)`,
    `Time to an answer: median ${wait(0.5)}, 99th percentile ${wait(0.99)}, longest ${wait(1)}`,
    `Faults: ${faults.length} (${tally(faults, "kind") || "none"}), ${count(faults, ({ open }) => open)} with requests open`,
    `Ledger: ${tally(ledger, "type")}; ${increments} of the commits are increments`,
    ...Object.entries(verdicts).flatMap(([promise, breaches]) => [
      breaches.length === 0 ? `kept: ${promise}` : `BROKEN (${breaches.length}): ${promise}`,
      ...breaches.slice(0, SHOWN).map((breach) => `  ${breach}`),
    ]),
  ].join("\n");
}

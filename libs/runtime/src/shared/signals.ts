import { setTimeout as delay } from "node:timers/promises";
import { InputError } from "#pipeline";
import type { RunningProcess } from "../runtime.js";

/** Linux's, from 1 on. The worker's own system may number them differently. */
const NAMES =
  `HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU
  URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS`.split(/\s+/);
const [RTMIN, RTMAX] = [34, 64];

/** The kernel drops a signal to a namespace's first process that has no handler for it yet. */
const STARTING_MS = 250;

export function signalNumber(name: string): number {
  const bare = name.toUpperCase().replace(/^SIG/, "");
  const [, base, offset = "0"] = /^RT(MIN|MAX)([+-]\d+)?$/.exec(bare) ?? [];
  const realTime = base && (base === "MIN" ? RTMIN : RTMAX) + Number(offset);
  const number = realTime || (/^\d+$/.test(name) ? Number(name) : NAMES.indexOf(bare) + 1);
  if (number >= (base ? RTMIN : 1) && number <= RTMAX) return number;
  throw new InputError(`${JSON.stringify(name)} is not a signal`);
}

/** For a process that has just been started. */
export function signaller(send: (signal: number) => Promise<void>): RunningProcess["signal"] {
  const settled = performance.now() + STARTING_MS;
  return async (name) => {
    const number = signalNumber(name);
    await delay(Math.max(0, settled - performance.now()));
    await send(number);
  };
}

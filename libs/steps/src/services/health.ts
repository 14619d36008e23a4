import type { Duplex } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";
import { Masker } from "#files";
import { CommandError, fromWire, type HealthcheckConfig, InputError, type ServiceWork, toWire } from "#pipeline";
import type { RunningProcess } from "#runtime";
import type { Command } from "../command.js";

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 250;

/** For a health check that does not say. */
const DEFAULTS = { intervalMs: 5000, timeoutMs: 30_000, retries: 3 };

/** Node's timers take no more. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** How much of the end of its output a check keeps, and a message repeats. */
const KEPT_BYTES = 16 << 10;
const QUOTED = 2000;

export interface Patient {
  readonly work: ServiceWork & { kind: "container" };
  readonly process: RunningProcess;
  readonly command: Command;
  readonly connect: (port: number) => Promise<Duplex>;
}

/** Waits for the container's health check to pass, or if it has none, for its ports to take connections. */
export async function becomeHealthy(patient: Patient, signal: AbortSignal): Promise<void> {
  const { healthcheck, ports, startMs } = patient.work;
  const closed = new Set(ports);
  const checked = await limited(startMs, signal, async (signal) => {
    if (healthcheck) return passCheck(patient, healthcheck, signal);
    for (const port of ports) {
      await opening(patient, port, signal);
      closed.delete(port);
    }
  });
  if (checked) return;
  const lack = healthcheck ? "its health check had not passed" : `nothing listened on port ${[...closed][0]}`;
  throw new InputError(`${lack} after ${startMs / 1000} s, which is WINDROW_SERVICE_START_MS`);
}

/** The error with the end of some output in its message, since many clients show nothing else. */
export function withOutput(error: unknown, output: string): Error {
  const wire = toWire(error);
  const quoted = output.trimEnd().slice(-QUOTED).toWellFormed();
  return fromWire(quoted === "" ? wire : { ...wire, message: `${wire.message}\n${quoted}` });
}

async function opening({ connect }: Patient, port: number, signal: AbortSignal): Promise<void> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(LONGEST_PAUSE_MS, 1.5 * pause)) {
    const stream = await connect(port).catch(() => undefined);
    if (stream) return void stream.on("error", () => undefined).end(() => stream.destroy());
    await delay(pause, undefined, { signal });
  }
}

/** Failures within the start period do not count. */
async function passCheck(patient: Patient, check: HealthcheckConfig, signal: AbortSignal): Promise<void> {
  const countsFrom = Date.now() + msOf(check.startPeriod);
  const pause = msOf(check.startInterval) || msOf(check.interval) || DEFAULTS.intervalMs;
  for (let failures = 0; ; await delay(pause, undefined, { signal })) {
    const failure = await runCheck(patient, check, signal);
    if (!failure) return;
    if (Date.now() >= countsFrom && ++failures >= (check.retries || DEFAULTS.retries)) throw failure;
  }
}

async function runCheck(
  { process, command }: Patient,
  { test: args, timeout }: HealthcheckConfig,
  signal: AbortSignal,
): Promise<Error | undefined> {
  const timeoutMs = msOf(timeout) || DEFAULTS.timeoutMs;
  const [out, err] = [new Tail(command.secrets), new Tail(command.secrets)];
  let exitCode = 0;
  const inTime = await limited(timeoutMs, signal, async (signal) => {
    exitCode = await process.exec({ args, stdout: out.write, stderr: err.write }, signal);
  });
  if (!inTime) return new InputError(`health check errored: it took longer than ${timeoutMs / 1000} s`);
  if (exitCode === 0) return undefined;
  const facts = { cmd: args, exitCode, stdout: out.text(), stderr: err.text() };
  return withOutput(
    new CommandError(facts, `health check errored: exit code: ${exitCode}`),
    facts.stdout + facts.stderr,
  );
}

/** Returns false if the time ran out. */
async function limited(
  ms: number,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<void>,
): Promise<boolean> {
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), ms);
  try {
    await work(AbortSignal.any([signal, late.signal]));
    return true;
  } catch (error) {
    if (late.signal.aborted) return false;
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function msOf(nanoseconds: number): number {
  return Math.min(LONGEST_TIMER_MS, Math.ceil(nanoseconds / 1e6));
}

/** The end of one stream, masked. */
class Tail {
  private readonly masker: Masker;
  private kept = Buffer.alloc(0);

  constructor(secrets: readonly Buffer[]) {
    this.masker = new Masker(secrets);
  }

  readonly write = (chunk: Buffer): void => {
    this.kept = Buffer.concat([this.kept, this.masker.push(chunk)]).subarray(-KEPT_BYTES);
  };

  text(): string {
    return Buffer.concat([this.kept, this.masker.end()]).toString();
  }
}

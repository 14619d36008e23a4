import { setTimeout as delay } from "node:timers/promises";
import {
  inContext,
  inputsOf,
  type Service,
  servicesBehind,
  type Step,
  stepsBehindService,
  unlessAborted,
} from "#pipeline";

/** The services and tunnels that a session had started, on their way back after a move. */
export class Recovery {
  private readonly underWay = new Set<Promise<void>>();
  /** What they are built from. The store may have lost it. */
  private readonly needed = new WeakSet<Step>();
  private fault?: unknown;

  /** No command waits longer than `patienceMs`. */
  constructor(private readonly patienceMs: number) {}

  add(what: string, work: Promise<unknown>, service?: Service): void {
    for (const step of service ? everyStepBehind(service) : []) this.needed.add(step);
    const settled: Promise<void> = work
      .catch((error: unknown) => (this.fault ??= inContext(`${what} could not be started again`, error)))
      .then(() => void this.underWay.delete(settled));
    this.underWay.add(settled);
  }

  /** Undefined if there is nothing to wait for. Otherwise it settles when all are back, or have failed. */
  pending(): Promise<void> | undefined {
    return this.underWay.size > 0 ? this.idle() : undefined;
  }

  /** For a command that may count on them. The first to come after a failure is told of it. */
  async check(step: Step, signal: AbortSignal): Promise<void> {
    if (this.needed.has(step)) return;
    if (this.underWay.size > 0) {
      await unlessAborted([signal], () => Promise.race([this.idle(), delay(this.patienceMs, null, { ref: false })]));
    }
    const { fault } = this;
    this.fault = undefined;
    if (fault) throw fault as Error;
  }

  private async idle(): Promise<void> {
    while (this.underWay.size > 0) await Promise.all(this.underWay);
  }
}

function everyStepBehind(service: Service): Set<Step> {
  const upstream = service.kind === "tunnel" ? service.upstream : service;
  const steps = new Set(servicesBehind([{ alias: "", service: upstream }]).flatMap(stepsBehindService));
  for (const step of steps) {
    const bound = step.kind === "exec" ? servicesBehind(step.bindings).flatMap(stepsBehindService) : [];
    for (const each of [...inputsOf(step), ...bound]) steps.add(each);
  }
  return steps;
}

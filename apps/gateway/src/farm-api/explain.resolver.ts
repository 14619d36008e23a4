import { Inject } from "@nestjs/common";
import { Context, Parent, ResolveField, Resolver } from "@nestjs/graphql";
import { Farm } from "#engine";
import { type EarlierRun, type MissReason, needsReason, readReport, type Report, type RootCause } from "#explain";
import { type JobName, type JobStep, JobStore, stepIdOf } from "#jobs";
import type { StepState } from "#protocol";
import { LOG, type Logger } from "#service";

/** A report, and how far each step had come when it was made. */
interface Reading extends Report {
  readonly states: ReadonlyMap<string, StepState>;
}

@Resolver("Step")
export class ExplainResolver {
  /** By operation and job, so that a job is read once for all its steps. */
  private readonly readings = new WeakMap<object, Map<string, Promise<Reading>>>();

  constructor(
    private readonly farm: Farm,
    private readonly jobs: JobStore,
    @Inject(LOG) log: Logger,
  ) {
    farm.onFault = (err, what) => log.warn({ err }, what);
  }

  @ResolveField()
  async missReason(@Parent() step: JobStep, @Context() operation: object): Promise<MissReason | undefined> {
    if (!needsReason(step)) return undefined;
    const reading = await this.readingOf(operation, step.job);
    const state = reading.states.get(step.id);
    // A subscription is one operation for as long as its job runs.
    const isStale = state === undefined || (step.state === "DONE" && state !== "DONE");
    return (isStale ? await this.readingOf(operation, step.job, true) : reading).reasons.get(step.id);
  }

  @ResolveField("missCauses")
  @Resolver("Job")
  async missCauses(@Parent() job: JobName, @Context() operation: object): Promise<readonly RootCause[]> {
    return (await this.readingOf(operation, job)).causes;
  }

  @ResolveField("comparedWith")
  @Resolver("MissReason")
  comparedWith({ comparedWith: run }: { comparedWith?: EarlierRun }): object | undefined {
    return run && { ...run, stepId: stepIdOf(run.key), scope: run.scope || null, at: new Date(run.at).toISOString() };
  }

  private readingOf(operation: object, job: JobName, again = false): Promise<Reading> {
    const known = this.readings.get(operation) ?? new Map<string, Promise<Reading>>();
    const reading = (again ? undefined : known.get(job.id)) ?? this.read(job);
    this.readings.set(operation, known.set(job.id, reading));
    return reading;
  }

  private async read(job: JobName): Promise<Reading> {
    const steps = await this.jobs.stepsOf(job);
    return { ...(await readReport(this.farm, job, steps)), states: new Map(steps.map(({ id, state }) => [id, state])) };
  }
}

import { Args, Info, Parent, ResolveField, Resolver } from "@nestjs/graphql";
import type { GraphQLResolveInfo } from "graphql";
import { Farm } from "#engine";
import { LiveLogs } from "#flight";
import {
  checkRange,
  isOpen,
  type JobStep,
  JobStore,
  liveLog,
  type LogRange,
  type LogSource,
  rangeOf,
  storedLog,
  type WantedRange,
} from "#jobs";
import { InputError, LostBlobError, type StepKey } from "#pipeline";

const DEFAULT_RANGE = 256 << 10;

/** An answer is built in memory, and one query can ask for the log of each of a job's steps. */
const LOG_BYTES_PER_ANSWER = 32 << 20;

@Resolver("Step")
export class StepsResolver {
  /** By the variables' values, of which each execution has an object of its own. */
  private readonly logBytes = new WeakMap<object, number>();

  constructor(
    private readonly store: JobStore,
    private readonly farm: Farm,
    private readonly logs: LiveLogs,
  ) {}

  @ResolveField()
  async log(
    @Parent() step: JobStep,
    @Args() given: Partial<WantedRange>,
    @Info() { variableValues: answer }: GraphQLResolveInfo,
  ): Promise<LogRange> {
    const wanted = { offset: given.offset ?? 0, limit: given.limit ?? DEFAULT_RANGE };
    checkRange(wanted);
    const source = await this.sourceOf(step);
    const bytes = (this.logBytes.get(answer) ?? 0) + Math.min(wanted.limit, source.size);
    this.logBytes.set(answer, bytes);
    if (bytes > LOG_BYTES_PER_ANSWER) {
      throw new InputError(`one answer holds at most ${LOG_BYTES_PER_ANSWER >> 20} MiB of logs: ask for less at once`);
    }
    return rangeOf(source, wanted).catch((error: unknown) => {
      throw error instanceof LostBlobError ? evicted(step) : error;
    });
  }

  private async sourceOf(asked: JobStep): Promise<LogSource> {
    const { team, fence } = asked.job;
    const change = await this.store.changeOf(asked.job, asked.id);
    if (!change) throw evicted(asked);
    let { log } = change;
    if (change.step.outcome === "CACHED") {
      const [record] = await this.farm.records.get(team, [asked.key as StepKey], fence);
      if (!record) throw evicted(asked);
      log = record.result.output?.combined;
    }
    return log ? storedLog(this.farm.snapshotsOf(team), log) : liveLog(this.logs, change.attempt, !isOpen(change.step));
  }
}

function evicted({ id }: JobStep): InputError {
  return new InputError(`the log of step ${id} is no longer kept: it has been evicted`);
}

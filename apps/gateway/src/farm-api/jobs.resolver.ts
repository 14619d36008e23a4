import { ModuleRef } from "@nestjs/core";
import { Args, Context, Mutation, Parent, Query, ResolveField, Resolver, Subscription } from "@nestjs/graphql";
import { type Caller, reaches } from "#access";
import { Farm } from "#engine";
import { LiveLogs } from "#flight";
import {
  type Job,
  type JobFilter,
  type JobStep,
  jobStepOf,
  JobStore,
  type JobSummary,
  narrate,
  withoutLogs,
} from "#jobs";
import { InputError } from "#pipeline";
import type { JobEvent } from "#protocol";
import { JobQueue } from "#queue";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { checkSubmission, type SubmitJobInput } from "./submission.js";

const LARGEST_PAGE = 200;

interface JobPage {
  readonly nodes: readonly Job[];
  readonly pageInfo: { readonly hasNextPage: boolean; readonly endCursor?: string };
}

@Resolver("Job")
export class JobsResolver {
  constructor(
    private readonly store: JobStore,
    private readonly queue: JobQueue,
    private readonly farm: Farm,
    private readonly logs: LiveLogs,
    private readonly modules: ModuleRef,
  ) {}

  @Query()
  async job(@Context("caller") caller: Caller, @Args("id") id: string): Promise<Job | undefined> {
    const job = await this.store.get({ team: caller.team, id });
    return job && reaches(caller, job) ? job : undefined;
  }

  @Query()
  async jobs(
    @Context("caller") caller: Caller,
    @Args() { first, after, ...given }: { first: number; after?: string } & JobFilter,
  ): Promise<JobPage> {
    if (!(first >= 1 && first <= LARGEST_PAGE)) throw new InputError(`first must be from 1 to ${LARGEST_PAGE}`);
    const filter: JobFilter = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== null));
    const found = await this.store.list(caller.team, first + 1, after ?? undefined, {
      ...filter,
      admits: (job) => reaches(caller, job),
    });
    const nodes = found.slice(0, first);
    return { nodes, pageInfo: { hasNextPage: found.length > first, endCursor: nodes.at(-1)?.cursor } };
  }

  @Mutation()
  async submitJob(@Context("caller") caller: Caller, @Args("input") input: SubmitJobInput): Promise<Job> {
    const { team } = caller;
    // Importing that module would bring its resolvers into this schema.
    const pipelines = this.modules.get(PipelineExecutor, { strict: false });
    const { name, priority, submission, idempotencyKey } = checkSubmission(input, pipelines, caller);
    const job = await this.store.submit({ team, name, priority }, submission, idempotencyKey);
    // A repeated submission also makes good a first one that was stored and never queued.
    if (job.status === "QUEUED") await this.queue.add({ team, id: job.id, token: caller.id }, job.priority);
    return job;
  }

  @Mutation()
  async cancelJob(@Context("caller") caller: Caller, @Args("id") id: string): Promise<Job> {
    await this.store.finish(await this.existing(caller, id), { status: "CANCELLED" });
    return this.existing(caller, id);
  }

  @Subscription("jobEvents", { resolve: (event: object) => event })
  async jobEvents(
    @Context("caller") caller: Caller,
    @Args("id") id: string,
    @Args("follow") follow: boolean | null,
    @Args("logs") logs: boolean | null,
    @Args("after") after: string[] | null,
  ): Promise<AsyncIterable<object>> {
    const job = await this.existing(caller, id);
    const feed = logs === false ? withoutLogs(this.store.feed(job)) : this.store.feed(job);
    return untilLeft(
      (signal) => narrate(feed, this.logs, this.farm.snapshotsOf(job.team), signal, follow ?? true, after ?? []),
      (event) => eventOf(job, event),
    );
  }

  @ResolveField()
  async steps(job: Job): Promise<JobStep[]> {
    return (await this.store.stepsOf(job)).map((step) => jobStepOf(job, step));
  }

  @ResolveField()
  async step(@Parent() job: Job, @Args("id") id: string): Promise<JobStep | undefined> {
    const change = await this.store.changeOf(job, id);
    return change && jobStepOf(job, change.step);
  }

  @ResolveField()
  summary(job: Job): Promise<JobSummary> {
    return this.store.summaryOf(job);
  }

  @ResolveField()
  async result(job: Job): Promise<unknown> {
    return job.status === "SUCCEEDED" ? this.store.resultOf(job) : null;
  }

  @ResolveField()
  createdAt({ createdAt }: Job): string {
    return new Date(createdAt).toISOString();
  }

  @ResolveField()
  finishedAt({ finishedAt }: Job): string | null {
    return finishedAt === undefined ? null : new Date(finishedAt).toISOString();
  }

  private async existing(caller: Caller, id: string): Promise<Job> {
    const job = await this.job(caller, id);
    if (!job) throw new InputError(`no job has the ID ${JSON.stringify(id.slice(0, 80))}`);
    return job;
  }
}

function eventOf(job: Job, event: JobEvent): object {
  if (event.type === "step") return { step: jobStepOf(job, event.step) };
  return event.type === "log" ? { log: event } : event;
}

/** A generator that is waiting does not see `return`, so it is given a signal too. */
function untilLeft<T, U>(
  open: (signal: AbortSignal) => AsyncIterable<T[]>,
  map: (item: T) => U,
): AsyncIterableIterator<U> {
  const left = new AbortController();
  const items = (async function* (): AsyncGenerator<U, undefined> {
    for await (const batch of open(left.signal)) yield* batch.map(map);
  })();
  return {
    next: () => items.next(),
    return: () => {
      left.abort();
      return items.return(undefined);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

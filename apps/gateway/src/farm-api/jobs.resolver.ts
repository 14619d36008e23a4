import { ModuleRef } from "@nestjs/core";
import { Args, Context, Mutation, Query, ResolveField, Resolver, Subscription } from "@nestjs/graphql";
import { type Job, JobStore } from "#jobs";
import { InputError, type TeamId } from "#pipeline";
import type { JobEvent, StepView } from "#protocol";
import { JobQueue } from "#queue";
import { PipelineExecutor } from "../pipeline-api/pipeline.executor.js";
import { Sessions } from "../sessions/sessions.js";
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
    private readonly sessions: Sessions,
    private readonly modules: ModuleRef,
  ) {}

  @Query()
  job(@Context("team") team: TeamId, @Args("id") id: string): Promise<Job | undefined> {
    return this.store.get({ team, id });
  }

  @Query()
  async jobs(
    @Context("team") team: TeamId,
    @Args() { first, after }: { first: number; after?: string },
  ): Promise<JobPage> {
    if (!(first >= 1 && first <= LARGEST_PAGE)) throw new InputError(`first must be from 1 to ${LARGEST_PAGE}`);
    const found = await this.store.list(team, first + 1, after ?? undefined);
    const nodes = found.slice(0, first);
    return { nodes, pageInfo: { hasNextPage: found.length > first, endCursor: nodes.at(-1)?.cursor } };
  }

  @Mutation()
  async submitJob(@Context("team") team: TeamId, @Args("input") input: SubmitJobInput): Promise<Job> {
    // Importing that module would bring its resolvers into this schema.
    const pipelines = this.modules.get(PipelineExecutor, { strict: false });
    const { name, priority, submission } = checkSubmission(input, pipelines);
    const job = await this.store.submit({ team, name, priority }, submission, input.idempotencyKey ?? undefined);
    // A repeated submission also makes good a first one that was stored and never queued.
    if (job.status === "QUEUED") await this.queue.add({ team, id: job.id }, job.priority);
    return job;
  }

  @Mutation()
  async cancelJob(@Context("team") team: TeamId, @Args("id") id: string): Promise<Job> {
    await this.store.finish(await this.existing(team, id), { status: "CANCELLED" });
    return this.existing(team, id);
  }

  @Subscription("jobEvents", { resolve: eventOf })
  async jobEvents(
    @Context("team") team: TeamId,
    @Args("id") id: string,
    @Args("follow") follow: boolean | null,
  ): Promise<AsyncIterable<JobEvent>> {
    const feed = this.store.feed(await this.existing(team, id));
    return untilLeft((signal) => this.sessions.narrate(team, feed, signal, follow ?? true));
  }

  @ResolveField()
  steps(job: Job): Promise<StepView[]> {
    return this.store.stepsOf(job);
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

  private async existing(team: TeamId, id: string): Promise<Job> {
    const job = await this.store.get({ team, id });
    if (!job) throw new InputError(`no job has the ID ${JSON.stringify(id.slice(0, 80))}`);
    return job;
  }
}

function eventOf(event: JobEvent): object {
  return event.type === "log" ? { log: event } : event;
}

/** A generator that is waiting does not see `return`, so it is given a signal too. */
function untilLeft<T>(open: (signal: AbortSignal) => AsyncIterable<T[]>): AsyncIterableIterator<T> {
  const left = new AbortController();
  const items = (async function* (): AsyncGenerator<T, undefined> {
    for await (const batch of open(left.signal)) yield* batch;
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

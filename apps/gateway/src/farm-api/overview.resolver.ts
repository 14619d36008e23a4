import { Args, Context, Query, ResolveField, Resolver } from "@nestjs/graphql";
import { type Overview, type Usage, UsageLedger } from "#jobs";
import { compareText, type TeamId } from "#pipeline";
import { Dispatcher, JobQueue } from "#queue";
import { Metrics } from "../monitoring/metrics.js";

const DEFAULT_DAYS = 7;

export const overviewSchema = /* GraphQL */ `
  extend type Query {
    "What the team's steps took and saved, by UTC day."
    overview("How many days, up to today. From 1 to 90." days: Int = ${DEFAULT_DAYS}): Overview!
    "The whole farm's queues, by name."
    queues: [Queue!]!
    "The gateway's time, in ISO 8601."
    now: String!
  }

  "A team's recent usage."
  type Overview {
    "The sum of the days."
    total: Usage!
    "Each day, oldest first."
    days: [DayUsage!]!
  }

  "A team's usage on one day."
  type DayUsage {
    "The UTC day, as YYYY-MM-DD."
    date: String!
    "What ended on it."
    usage: Usage!
  }

  "Counts of steps and jobs. A step counts once for each job or lone request that needed it. Services are left out."
  type Usage {
    "Steps that ran and succeeded."
    executed: Float!
    "Steps for which an earlier result was used."
    cached: Float!
    "Steps that were under way for another job."
    shared: Float!
    "Steps that failed."
    failed: Float!
    "The share of all these that were cached or shared, from 0 to 1. Null if there were none."
    hitRate: Float
    "How long steps ran, in milliseconds."
    computeMs: Float!
    "The sum of the steps' savedMs."
    savedMs: Float!
    "Jobs that succeeded."
    jobsSucceeded: Float!
    "Jobs that failed."
    jobsFailed: Float!
    "Jobs that were cancelled."
    jobsCancelled: Float!
  }

  "Work that waits."
  type Queue {
    "jobs for submitted jobs, files for steps that need no container, or exec- and a platform."
    name: String!
    "How many wait in it."
    depth: Int!
  }
`;

@Resolver("Usage")
export class OverviewResolver {
  constructor(
    private readonly usage: UsageLedger,
    private readonly dispatcher: Dispatcher,
    private readonly jobs: JobQueue,
    private readonly metrics: Metrics,
  ) {}

  @Query()
  overview(@Context("team") team: TeamId, @Args("days") days: number | null): Promise<Overview> {
    this.metrics.backlog.flush();
    return this.usage.overview(team, days ?? DEFAULT_DAYS);
  }

  @Query()
  async queues(): Promise<{ name: string; depth: number }[]> {
    const [depths, jobs] = await Promise.all([this.dispatcher.depths(), this.jobs.depth()]);
    const queues = Array.from(depths.set("jobs", jobs), ([name, depth]) => ({ name, depth }));
    return queues.sort((a, b) => compareText(a.name, b.name));
  }

  @Query()
  now(): string {
    return new Date().toISOString();
  }

  @ResolveField()
  hitRate({ executed, cached, shared, failed }: Usage): number | null {
    const all = executed + cached + shared + failed;
    return all === 0 ? null : (cached + shared) / all;
  }
}

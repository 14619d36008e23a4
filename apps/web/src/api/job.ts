export type JobStatus = "QUEUED" | "RUNNING" | "SUCCEEDED" | "FAILED" | "CANCELLED";

/** Steps by outcome, and what they cost and saved. */
export interface Tally {
  readonly executed: number;
  readonly cached: number;
  readonly shared: number;
  readonly failed: number;
  readonly computeMs: number;
  readonly savedMs: number;
}

export const TALLY_FIELDS = "executed cached shared failed computeMs savedMs";

export interface Job {
  readonly id: string;
  readonly name: string;
  readonly status: JobStatus;
  readonly project: string | null;
  readonly scope: string | null;
  readonly createdAt: string;
  readonly finishedAt: string | null;
  readonly summary: Tally & { readonly steps: number };
}

export const JOB_FIELDS = `id name status project scope createdAt finishedAt summary { steps ${TALLY_FIELDS} }`;

export const isOpen = (status: JobStatus): boolean => status === "QUEUED" || status === "RUNNING";

export const lookOf = (status: JobStatus): Lowercase<JobStatus> => status.toLowerCase() as Lowercase<JobStatus>;

export const endOf = ({ finishedAt }: Job, now: number): number => (finishedAt ? Date.parse(finishedAt) : now);

export const hitsIn = ({ cached, shared }: Tally): number => cached + shared;

export const endedIn = (tally: Tally): number => hitsIn(tally) + tally.executed + tally.failed;

export function partsOf({ cached, shared, executed, failed }: Tally): Record<string, number> {
  return { cached, shared, executed, failed };
}

import { randomBytes } from "node:crypto";
import type { Redis } from "ioredis";
import {
  BusyError,
  canonicalJson,
  type Digest,
  InfrastructureError,
  InputError,
  type Realm,
  type TeamId,
} from "#pipeline";
import { isFinal, type JobStatus, type StepView } from "#protocol";
import { type Bus, patient, redisKey } from "#redis";
import { Holds, readWhole, type Sealer, type Store } from "#store";
import { type Fields, fieldsOf } from "./fields.js";
import {
  computeMsOf,
  type Ending,
  isOpen,
  type Job,
  type JobFeed,
  type JobFilter,
  type JobName,
  type JobSummary,
  type StepChange,
  type Submission,
} from "./job.js";
import * as scripts from "./job-scripts.js";
import { standingOf, summaryIn, summaryOf } from "./summary.js";
import { recordsOf } from "./usage-scripts.js";
import { usageKey } from "./usage.js";

/** A larger result goes to the blob store. */
const INLINE_RESULT = 16 << 10;
const CHANGES_AT_ONCE = 500;

/** A submission waits in Redis, so it takes one place in the queue for each of these. */
const PLACE_BYTES = 64 << 10;

/** Each counts for one team. */
export interface JobLimits {
  readonly keptJobs: number;
  readonly maxQueuedJobs: number;
}

const NO_LIMITS: JobLimits = { keptJobs: Number.MAX_SAFE_INTEGER, maxQueuedJobs: Number.MAX_SAFE_INTEGER };

export interface NewJob {
  readonly team: TeamId;
  readonly name: string;
  readonly priority: number;
  readonly realm?: Realm;
  /** For a job whose id was needed before it began. */
  readonly id?: string;
}

/** Jobs in Redis. A query, its variables, its result and its error may hold secrets, so they rest sealed. */
export class JobStore {
  constructor(
    private readonly redis: Redis,
    private readonly bus: Bus,
    private readonly store: Store,
    private readonly sealer: Sealer,
    private readonly limits = NO_LIMITS,
  ) {}

  /** A job that lives in one gateway. It fails if `lifeMs` pass without an `append`. */
  async open(job: NewJob, lifeMs: number, id = newJobId()): Promise<JobName> {
    const { team } = job;
    const fields = [...firstFields(job), "status", "RUNNING"];
    const args = [id, "", lifeMs, this.limits.keptJobs, "", "", ...fields];
    return { team, id: await scripts.create(this.redis, keysOf(team), args) };
  }

  /** Of all the runs of one job, only the first to ask may do what cannot be repeated. */
  async claim({ team, id }: JobName, run: string): Promise<boolean> {
    return (await scripts.claim(patient(this.redis), keysOf(team), [id, run])) === 1;
  }

  /** With an idempotency key that has been used, it gives the earlier job. */
  async submit({ team, name, priority }: NewJob, submission: Submission, idempotencyKey?: string): Promise<Job> {
    const job = { team, id: newJobId() };
    const key = idempotencyKey === undefined ? "" : this.sealer.fingerprint("idempotency", idempotencyKey);
    const input = this.sealer.fingerprint("submission", canonicalJson(submission));
    const sealed = this.sealer.seal(purposeOf(job), submission);
    const first = firstFields({ team, name, priority, realm: submission.realm });
    const given = [...first, "status", "QUEUED", "input", input, "submission", sealed];
    const { keptJobs, maxQueuedJobs } = this.limits;
    const room = [keptJobs, Math.ceil(sealed.length / PLACE_BYTES), maxQueuedJobs];
    const id = await scripts.create(this.redis, keysOf(team), [job.id, key, "", ...room, ...given]);
    if (id === "") {
      throw new BusyError(`the team's queue is full at ${maxQueuedJobs} jobs, which is WINDROW_MAX_QUEUED_JOBS`);
    }
    const { fields } = await this.read({ team, id });
    if (fields.input !== input) {
      throw new InputError(
        `the idempotency key was used for job ${id}, which has another query or other variables, or another project or scope`,
      );
    }
    return this.jobOf(team, fields);
  }

  /** Returns false if the job has ended. */
  async append({ team, id }: JobName, changes: readonly StepChange[], lifeMs: number): Promise<boolean> {
    const due = changes.map((change) => argumentsOf(team, change));
    do {
      const args = [id, lifeMs, ...due.splice(0, CHANGES_AT_ONCE).flat()];
      if (!(await scripts.append(patient(this.redis), keysOf(team), args))) return false;
    } while (due.length > 0);
    return true;
  }

  /** Returns false, and changes nothing, if the job has ended already. */
  async finish(job: JobName, ending: Ending): Promise<boolean> {
    const [field, value] = ending.status === "SUCCEEDED" ? ["result", ending.result] : ["error", ending.error];
    let fields = value === undefined ? [] : [field, this.sealer.seal(purposeOf(job), value)];
    if (field === "result" && (fields[1]?.length ?? 0) > INLINE_RESULT) {
      const blob = await this.store.forTeam(job.team).write([Buffer.from(fields[1] ?? "")]);
      await new Holds(patient(this.redis)).keep(job.team, "job result", blob, scripts.JOB_LIFE_MS, true);
      fields = ["resultBlob", blob];
    }
    return (await scripts.finish(patient(this.redis), keysOf(job.team), [job.id, ending.status, ...fields])) === 1;
  }

  async get(job: JobName): Promise<Job | undefined> {
    if (!isJobId(job.id)) return undefined;
    const { fields } = await this.read(job);
    return fields.id === undefined ? undefined : this.jobOf(job.team, fields);
  }

  /** Newest first. */
  async list(team: TeamId, count: number, after?: string, filter: JobFilter = {}): Promise<Job[]> {
    if (after !== undefined && !/^\d{1,18}$/.test(after)) throw new InputError(`${JSON.stringify(after)} is no cursor`);
    const { status, project, scope, search = "", admits = () => true } = filter;
    const exact = [status?.join(), project, scope].map((value) => (value === undefined ? "" : `=${value}`));
    const jobs: Job[] = [];
    let from: string | null | undefined = after;
    for (let wanted = count; from !== null && jobs.length < count; wanted += count) {
      const args = [from === undefined ? "+inf" : `(${from}`, wanted, ...exact, search.toLowerCase()];
      const [rows, next]: [string[][], string | null] = await scripts.page(this.redis, keysOf(team), args);
      jobs.push(...rows.map((row) => this.jobOf(team, fieldsOf(row))).filter(admits));
      from = next;
    }
    return jobs.slice(0, count);
  }

  /** It is dropped when the job ends. */
  async submissionOf(job: JobName): Promise<Submission | undefined> {
    const [row] = await scripts.read(patient(this.redis), keysOf(job.team), [job.id, ""]);
    const { submission } = fieldsOf(row);
    return submission === undefined ? undefined : this.sealer.unseal(purposeOf(job), submission);
  }

  async resultOf(job: JobName): Promise<unknown> {
    const { result, resultBlob } = (await this.read(job)).fields;
    const sealed = resultBlob
      ? (await readWhole(this.store.forTeam(job.team), resultBlob as Digest)).toString()
      : result;
    return sealed === undefined ? null : this.sealer.unseal(purposeOf(job), sealed);
  }

  async stepsOf(job: JobName): Promise<StepView[]> {
    return (await this.lastChanges(job)).map(({ step }) => step);
  }

  /** One step's last change. */
  async changeOf(job: JobName, stepId: string): Promise<StepChange | undefined> {
    const [status, isSummed, text] = await scripts.readStep(this.redis, keysOf(job.team), [job.id, stepId]);
    if (!isSummed) return (await this.lastChanges(job)).find(({ step }) => step.id === stepId);
    return text === null ? undefined : asOf(status, JSON.parse(text) as StepChange);
  }

  async summaryOf(job: Job): Promise<JobSummary> {
    return job.summary ?? summaryOf(await this.stepsOf(job));
  }

  feed(job: JobName): JobFeed {
    let seen = 0;
    return {
      next: async () => {
        const { fields, changes } = await this.read(job, seen);
        if (fields.id === undefined) throw new InputError(`job ${job.id} is no longer kept`);
        seen += changes.length;
        const { status, error } = this.jobOf(job.team, fields);
        return { changes, status, error };
      },
      watch: (onNews) => this.bus.listen(`${listOf(job.team)}:${job.id}:changes`, onNews),
    };
  }

  private async lastChanges(job: JobName): Promise<StepChange[]> {
    const { fields, changes } = await this.read(job, 0);
    const last = new Map(changes.map((change) => [change.step.id, change]));
    return Array.from(last.values(), (change) => asOf(fields.status, change));
  }

  private async read({ team, id }: JobName, from?: number): Promise<{ fields: Fields; changes: StepChange[] }> {
    const [row, changes] = await scripts.read(this.redis, keysOf(team), [id, from ?? ""]);
    return { fields: fieldsOf(row), changes: changes.map((text) => JSON.parse(text) as StepChange) };
  }

  private jobOf(team: TeamId, fields: Fields): Job {
    const { id = "", name = "", cursor = "", format, error, finishedAt, orphaned } = fields;
    if (Number(format) !== scripts.JOB_FORMAT) {
      throw new InfrastructureError(`job ${id} has the format ${format}, of a newer Windrow`);
    }
    const cause = orphaned && "the gateway that held the job's session stopped answering";
    return {
      team,
      id,
      name,
      cursor,
      status: fields.status as JobStatus,
      project: fields.project,
      scope: fields.scope || undefined,
      fence: fields.fence || undefined,
      summary: fields.summed ? summaryIn(fields, isFinal(fields.status as JobStatus)) : undefined,
      priority: Number(fields.priority),
      createdAt: Number(fields.createdAt),
      finishedAt: finishedAt === undefined ? undefined : Number(finishedAt),
      error: error === undefined ? cause : this.sealer.unseal<string>(purposeOf({ team, id }), error),
    };
  }
}

export function newJobId(): string {
  return randomBytes(8).toString("hex");
}

function isJobId(text: string): boolean {
  return /^[0-9a-f]{16}$/.test(text);
}

function listOf(team: TeamId): string {
  return redisKey("jobs", team);
}

function purposeOf({ team, id }: JobName): string {
  return `job ${team} ${id}`;
}

function keysOf(team: TeamId): string[] {
  return [listOf(team), usageKey(team)];
}

function firstFields({ name, priority, realm }: NewJob): (string | number)[] {
  const place = realm ? ["project", realm.project, "scope", realm.scope, "fence", realm.fence ?? ""] : [];
  return ["name", name, "folded", name.toLowerCase(), "priority", priority, "summed", 1, ...place];
}

/** The arguments that the append script takes for one change. It expects `step` first in the JSON. */
function argumentsOf(team: TeamId, { step, fence, ...rest }: StepChange): string[] {
  const record = step.outcome === "CACHED" ? recordsOf(team, step.key, fence) : "";
  const times = [computeMsOf(step), step.savedMs ?? 0].map((ms) => Math.max(0, Math.round(ms)));
  return [step.id, [standingOf(step), ...times].join(" "), record, JSON.stringify({ step, ...rest })];
}

/** A job that has ended waits for no step. */
function asOf(status: string | null | undefined, change: StepChange): StepChange {
  const { step } = change;
  return isFinal(status as JobStatus) && isOpen(step) ? { ...change, step: { ...step, state: "CANCELLED" } } : change;
}

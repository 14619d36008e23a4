import { randomBytes } from "node:crypto";
import type { Redis } from "ioredis";
import { canonicalJson, type Digest, InfrastructureError, InputError, type TeamId } from "#pipeline";
import { isFinal, type JobStatus, type StepView } from "#protocol";
import { type Bus, redisKey } from "#redis";
import { Holds, readWhole, type Sealer, type Store } from "#store";
import { type Ending, isOpen, type Job, type JobFeed, type JobName, type StepChange, type Submission } from "./job.js";
import * as scripts from "./job-scripts.js";

/** A larger result goes to the blob store. */
const INLINE_RESULT = 16 << 10;
const CHANGES_AT_ONCE = 1000;

export interface NewJob {
  readonly team: TeamId;
  readonly name: string;
  readonly priority: number;
}

type Fields = Readonly<Partial<Record<string, string>>>;

/** Jobs in Redis. A query, its variables, its result and its error may hold secrets, so they rest sealed. */
export class JobStore {
  constructor(
    private readonly redis: Redis,
    private readonly bus: Bus,
    private readonly store: Store,
    private readonly sealer: Sealer,
  ) {}

  /** A job that lives in one gateway. It fails if `lifeMs` pass without an `append`. */
  async open({ team, name, priority }: NewJob, lifeMs: number, id = newJobId()): Promise<JobName> {
    const fields = ["name", name, "priority", priority, "status", "RUNNING"];
    return { team, id: await scripts.create(this.redis, [listOf(team)], [id, "", lifeMs, ...fields]) };
  }

  /** Of all the runs of one job, only the first to ask may do what cannot be repeated. */
  async claim({ team, id }: JobName, run: string): Promise<boolean> {
    return (await scripts.claim(this.redis, [listOf(team)], [id, run])) === 1;
  }

  /** With an idempotency key that has been used, it gives the earlier job. */
  async submit({ team, name, priority }: NewJob, submission: Submission, idempotencyKey?: string): Promise<Job> {
    const job = { team, id: newJobId() };
    const key = idempotencyKey === undefined ? "" : this.sealer.fingerprint("idempotency", idempotencyKey);
    const input = this.sealer.fingerprint("submission", canonicalJson(submission));
    const sealed = this.sealer.seal(purposeOf(job), submission);
    const given = ["name", name, "priority", priority, "status", "QUEUED", "input", input, "submission", sealed];
    const id = await scripts.create(this.redis, [listOf(team)], [job.id, key, "", ...given]);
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
    const texts = changes.map((change) => JSON.stringify(change));
    do {
      const args = [id, lifeMs, ...texts.splice(0, CHANGES_AT_ONCE)];
      if (!(await scripts.append(this.redis, [listOf(team)], args))) return false;
    } while (texts.length > 0);
    return true;
  }

  /** Returns false, and changes nothing, if the job has ended already. */
  async finish(job: JobName, ending: Ending): Promise<boolean> {
    const [field, value] = ending.status === "SUCCEEDED" ? ["result", ending.result] : ["error", ending.error];
    let fields = value === undefined ? [] : [field, this.sealer.seal(purposeOf(job), value)];
    if (field === "result" && (fields[1]?.length ?? 0) > INLINE_RESULT) {
      const blob = await this.store.forTeam(job.team).write([Buffer.from(fields[1] ?? "")]);
      await new Holds(this.redis).keep(job.team, "job result", blob, scripts.JOB_LIFE_MS, true);
      fields = ["resultBlob", blob];
    }
    return (await scripts.finish(this.redis, [listOf(job.team)], [job.id, ending.status, ...fields])) === 1;
  }

  async get(job: JobName): Promise<Job | undefined> {
    if (!isJobId(job.id)) return undefined;
    const { fields } = await this.read(job);
    return fields.id === undefined ? undefined : this.jobOf(job.team, fields);
  }

  /** Newest first. */
  async list(team: TeamId, count: number, after?: string): Promise<Job[]> {
    if (after !== undefined && !/^\d{1,18}$/.test(after)) throw new InputError(`${JSON.stringify(after)} is no cursor`);
    const rows = await scripts.page(this.redis, [listOf(team)], [after === undefined ? "+inf" : `(${after}`, count]);
    return rows.map((row) => this.jobOf(team, fieldsOf(row)));
  }

  /** It is dropped when the job ends. */
  async submissionOf(job: JobName): Promise<Submission | undefined> {
    const { submission } = (await this.read(job)).fields;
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
    const { fields, changes } = await this.read(job, 0);
    const steps = [...new Map(changes.map(({ step }) => [step.id, step])).values()];
    const ended = isFinal(fields.status as JobStatus);
    return steps.map((step) => (ended && isOpen(step) ? { ...step, state: "CANCELLED" } : step));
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

  private async read({ team, id }: JobName, from?: number): Promise<{ fields: Fields; changes: StepChange[] }> {
    const [row, changes] = await scripts.read(this.redis, [listOf(team)], [id, from ?? ""]);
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

function fieldsOf(row: readonly string[]): Fields {
  return Object.fromEntries(row.flatMap((name, at) => (at % 2 === 0 ? [[name, row[at + 1]]] : [])));
}

import type { Redis } from "ioredis";
import type { Realm, StepKey, TeamId } from "#pipeline";
import { redisKey } from "#redis";
import type { Sealer } from "#store";
import type { KeptFiles } from "./files.js";
import * as scripts from "./history-scripts.js";
import { shelvesOf } from "./nearest.js";
import type { Reason } from "./reason.js";
import { type Entry, idOf } from "./sheet.js";

/** A gateway that dies is waited for no longer than this. */
const BUSY_MS = 15_000;

export type FilesBySlot = Readonly<Partial<Record<string, KeptFiles>>>;

export interface Batch {
  readonly reasons: readonly (readonly [StepKey, Reason])[];
  readonly entries: readonly (readonly [Entry, FilesBySlot])[];
}

export interface Backing {
  readonly redis: Redis;
  readonly sealer: Sealer;
}

function rootOf(team: TeamId): string {
  return redisKey("explain", "v1", team);
}

function reasonsOf(team: TeamId, jobId: string): string {
  return `${rootOf(team)}:reasons:${jobId}`;
}

/** By key. While `isBusy`, a gateway is about to add to them. */
export async function readReasons(
  { redis, sealer }: Backing,
  team: TeamId,
  jobId: string,
): Promise<{ reasons: Map<string, Reason>; isBusy: boolean }> {
  const key = reasonsOf(team, jobId);
  const [busy, texts] = await Promise.all([redis.exists(`${key}:busy`), redis.hgetall(key)]);
  const reasons = Object.entries(texts).map(([step, text]) => [step, sealer.unseal<Reason>(key, text)] as const);
  return { reasons: new Map(reasons), isBusy: busy === 1 };
}

/** The sheets of one project's earlier runs. They have variables' values, so they rest sealed. */
export class History {
  private readonly root: string;
  /** Fenced runs and the others may not see each other's jobs, so each fence has a history of its own. */
  private readonly space: string;

  /** `budget` is the whole team's, in bytes. */
  constructor(
    private readonly backing: Backing,
    private readonly team: TeamId,
    { project, fence }: Pick<Realm, "project" | "fence">,
    private readonly budget: number,
  ) {
    this.root = rootOf(team);
    this.space = JSON.stringify([this.root, project, fence]);
  }

  entryOf(key: StepKey): Promise<Entry | undefined> {
    return this.read(`s${this.nameOf(key)}`);
  }

  async filesOf(key: StepKey): Promise<FilesBySlot> {
    return (await this.read(`f${this.nameOf(key)}`)) ?? {};
  }

  async shelves(names: readonly string[]): Promise<Entry[][]> {
    const { redis, sealer } = this.backing;
    const own = names.map((name) => this.nameOf(name));
    const shelves = await scripts.readShelves(redis, [this.root], own);
    return shelves.map((texts) => texts.map((text) => sealer.unseal<Entry>(this.space, text)));
  }

  /** Keeps these entries from being pushed out, and gives the places of the keys that have none. */
  touch(keys: readonly StepKey[]): Promise<number[]> {
    const ids = keys.map((key) => this.nameOf(key));
    return scripts.touch(this.backing.redis, [this.root], ids);
  }

  /** Has readers wait for the job's reasons, until a `write` says that it is the last. */
  async markBusy(jobId: string): Promise<void> {
    await this.backing.redis.set(`${reasonsOf(this.team, jobId)}:busy`, "", "PX", BUSY_MS);
  }

  async write(jobId: string, { reasons, entries }: Batch, isLast: boolean): Promise<void> {
    const { redis, sealer } = this.backing;
    const purpose = reasonsOf(this.team, jobId);
    await scripts.write(
      redis,
      [this.root],
      [
        ...[this.budget, jobId, isLast ? 1 : 0, reasons.length],
        ...reasons.flatMap(([key, reason]) => [key, sealer.seal(purpose, reason)]),
        ...entries.flatMap(([entry, files]) => [
          this.nameOf(entry.key),
          sealer.seal(this.space, entry),
          Object.keys(files).length > 0 ? sealer.seal(this.space, files) : "",
          this.membersOf(entry).join(" "),
        ]),
      ],
    );
  }

  private membersOf(entry: Entry): string[] {
    if (!entry.outcome) return [];
    const { twins, others } = shelvesOf(entry, { scope: entry.scope, counterpartOf: (key) => key });
    const stamp = entry.jobAt.toString(36).padStart(9, "0");
    return [twins, ...others].map((shelf) => `${this.nameOf(shelf)}.${stamp}.${this.nameOf(entry.key)}`);
  }

  private async read<T>(field: string): Promise<T | undefined> {
    const text = await this.backing.redis.hget(this.root, field);
    return text ? this.backing.sealer.unseal<T>(this.space, text) : undefined;
  }

  private nameOf(text: string): string {
    return idOf([this.space, text]);
  }
}

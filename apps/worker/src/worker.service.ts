import { Inject, Injectable, type OnApplicationBootstrap } from "@nestjs/common";
import { answerRollCalls } from "#eviction";
import { Claims, type Ticket } from "#flight";
import { Turns } from "#limits";
import { messageOf } from "#pipeline";
import { Intake, orderIn, Roster } from "#queue";
import { Bus, FarmRedis, redisKey } from "#redis";
import type { Runtime } from "#runtime";
import { LOG, type Logger, SETTINGS, within } from "#service";
import type { WorkerSettings } from "#settings";
import { Sites, StepRunner } from "#steps";
import type { WorkerName } from "#store";
import { WorkerVolumes } from "#volumes";

export const RUNTIME = Symbol("runtime");
export const WORKER_NAME = Symbol("worker name");

/** Pulls and edits that run at once, beside the commands. */
const FILE_SLOTS = 8;

/** Steps wait this long for a worker whose runtime is away. Then it leaves the roster until that is back. */
const UNFIT_MS = 60_000;

/** Offers the worker to the farm, and feeds it tickets. */
@Injectable()
export class WorkerService implements OnApplicationBootstrap {
  private readonly roster: Roster;
  private intakes: readonly Intake[] = [];
  private heartbeat?: NodeJS.Timeout;
  private isDraining = false;
  private unfit?: { readonly since: number; readonly cause: string };

  constructor(
    @Inject(SETTINGS) private readonly settings: WorkerSettings,
    @Inject(LOG) private readonly log: Logger,
    @Inject(WORKER_NAME) private readonly name: WorkerName,
    @Inject(RUNTIME) private readonly runtime: Runtime,
    private readonly redis: FarmRedis,
    private readonly bus: Bus,
    private readonly claims: Claims,
    private readonly runner: StepRunner,
    private readonly sites: Sites,
    private readonly volumes: WorkerVolumes,
  ) {
    this.roster = new Roster(redis);
  }

  async onApplicationBootstrap(): Promise<void> {
    const { slots, services: mostServices, runtime, leaseMs, stepTimeout } = this.settings;
    const abilities = { platforms: this.runtime.platforms, allowsInsecure: this.settings.allowInsecure };
    const common = {
      worker: this.name.id,
      handle: (ticket: Ticket, id: string) => this.runner.run(ticket, id, stepTimeout),
      warn: (message: string) => this.log.warn(message),
    };
    const wake = (ticket: Ticket): Promise<void> => this.claims.recall(ticket);
    const turns = new Turns({ redis: this.redis, leaseMs, defaultLimit: this.settings.teamSteps, wake });
    const handle = (ticket: Ticket, id: string): Promise<void> =>
      turns.during(ticket, orderIn(id), () => common.handle(ticket, id));
    // The sessions that wait for a step pin its inputs.
    await answerRollCalls(this.redis, this.bus, () => ({
      ageMs: Math.max(this.runner.oldestMs, this.volumes.oldestMs),
      holds: [],
      holdings: this.volumes.holdings,
    }));
    this.volumes.prefetch();
    const [commands, files] = await Promise.all([
      Intake.open(this.redis, this.bus, {
        ...common,
        lane: "exec",
        handle,
        abilities,
        slots,
        checkFitness: this.checkFitness,
      }),
      Intake.open(this.redis, this.bus, { ...common, lane: "files", slots: FILE_SLOTS }),
    ]);
    this.intakes = [commands, files];
    await this.sites.listen(this.bus);

    const facts = { ...this.name, ...abilities, runtime, slots, mostServices, startedAt: new Date().toISOString() };
    const { disk } = this.runtime;
    await this.bus.listen(redisKey("workers", "prune"), () => void disk.prune());
    const beat = async (): Promise<void> => {
      if (this.unfit && Date.now() - this.unfit.since > UNFIT_MS) return;
      const state = {
        busy: commands.busy,
        services: this.sites.services,
        disk: disk.usage(),
        fault: this.unfit?.cause,
      };
      await this.roster.announce({ ...facts, ...state }, leaseMs);
    };
    await beat();
    // The intakes report it when Redis does not answer.
    this.heartbeat = setInterval(() => void beat().catch(() => undefined), Math.min(1000, leaseMs / 4));
  }

  /** Why it takes no commands, if it does not. */
  get unready(): string | undefined {
    return this.isDraining ? "it is stopping" : this.unfit?.cause;
  }

  get busy(): number {
    return this.intakes[0]?.busy ?? 0;
  }

  /** Steps that take longer than `drainMs` go back to the queue. */
  async drain(drainMs: number): Promise<void> {
    this.isDraining = true;
    clearInterval(this.heartbeat);
    const withdrawn = this.roster.withdraw(this.name.id).catch(() => undefined);
    const drained = Promise.all(this.intakes.map((intake) => intake.drain())).then(() => this.runner.idle());
    if (!(await within(drainMs, drained))) {
      this.claims.abortAll();
      await within(5000, drained);
    }
    await within(10_000, this.sites.close());
    await within(5000, this.volumes.flush());
    await Promise.all([withdrawn, this.runtime.close()]);
  }

  private readonly checkFitness = async (): Promise<void> => {
    try {
      await this.runtime.check?.();
      this.unfit = undefined;
    } catch (error) {
      this.unfit = { since: this.unfit?.since ?? Date.now(), cause: messageOf(error) };
      throw error;
    }
  };
}

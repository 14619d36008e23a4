import { Inject, Injectable, type OnApplicationBootstrap } from "@nestjs/common";
import { answerRollCalls } from "#eviction";
import { Claims, type Ticket } from "#flight";
import { Turns } from "#limits";
import { InfrastructureError } from "#pipeline";
import { Intake, orderIn, Roster } from "#queue";
import { Bus, FarmRedis, redisKey } from "#redis";
import type { Runtime } from "#runtime";
import { LOG, type Logger, SETTINGS, within } from "#service";
import type { WorkerSettings } from "#settings";
import { Sites, StepRunner } from "#steps";
import type { WorkerName } from "#store";
import { WorkerVolumes } from "#volumes";
import { Fitness } from "./fitness.js";

export const RUNTIME = Symbol("runtime");
export const WORKER_NAME = Symbol("worker name");

/** Pulls and edits that run at once, beside the commands. */
const FILE_SLOTS = 8;

/** Offers the worker to the farm, and feeds it tickets. */
@Injectable()
export class WorkerService implements OnApplicationBootstrap {
  private readonly roster: Roster;
  private readonly fitness: Fitness;
  private intakes: readonly Intake[] = [];
  private heartbeat?: NodeJS.Timeout;
  private isDraining = false;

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
    // Sites' networks go with the runtime.
    this.fitness = new Fitness(runtime, settings.dockerTimeout, (fault) => sites.evacuate(fault));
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
        checkFitness: this.fitness.check,
      }),
      Intake.open(this.redis, this.bus, { ...common, lane: "files", slots: FILE_SLOTS }),
    ]);
    this.intakes = [commands, files];
    await this.sites.listen(this.bus);

    const facts = { ...this.name, ...abilities, runtime, slots, mostServices, startedAt: new Date().toISOString() };
    const { disk } = this.runtime;
    await this.bus.listen(redisKey("workers", "prune"), () => void disk.prune());
    const beat = async (): Promise<void> => {
      if (commands.busy >= slots) this.fitness.refresh();
      // It leaves the roster until its runtime is back.
      if (this.fitness.isLost) return this.evacuate();
      const state = {
        busy: commands.busy,
        services: this.sites.services,
        disk: disk.usage(),
        fault: this.fitness.fault,
      };
      await this.roster.announce({ ...facts, ...state }, leaseMs);
    };
    await beat();
    // The intakes report it when Redis does not answer.
    this.heartbeat = setInterval(() => void beat().catch(() => undefined), Math.min(1000, leaseMs / 4));
  }

  /** Why it takes no commands, if it does not. */
  get unready(): string | undefined {
    return this.isDraining ? "it is stopping" : this.fitness.fault;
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

  /** What runs on a frozen runtime would never end by itself, and cannot be killed. */
  private evacuate(): void {
    const { name, fitness, settings } = this;
    const absence = `${settings.dockerTimeout / 1000} s, which is WINDROW_DOCKER_TIMEOUT`;
    this.sites.evacuate(fitness.fault);
    this.runner.giveUpCommands(
      new InfrastructureError(`worker ${name.name} has been without Docker for ${absence}: ${fitness.fault}`),
    );
  }
}

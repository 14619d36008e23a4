import type { Redis } from "ioredis";
import type { TeamId } from "#pipeline";
import * as scripts from "./scripts.js";

export interface TeamSteps {
  readonly name: TeamId;
  readonly stepLimit?: number;
  readonly hasOwnLimit: boolean;
  readonly runningSteps: number;
  readonly waitingSteps: number;
}

/** The operator's view of the limits that `Turns` enforces. */
export class StepLimits {
  constructor(
    private readonly redis: Redis,
    private readonly defaultLimit?: number,
  ) {}

  async of(name: TeamId): Promise<TeamSteps> {
    const [own, runningSteps, waitingSteps] = await scripts.read(this.redis, scripts.keysOf(name), [name, ""]);
    const stepLimit = own === null ? this.defaultLimit : Number(own);
    return { name, stepLimit, hasOwnLimit: own !== null, runningSteps, waitingSteps };
  }

  /** With no `limit`, the team gets the default again. */
  async set(team: TeamId, limit?: number): Promise<void> {
    await scripts.set(this.redis, scripts.keysOf(team), [team, limit ?? ""]);
  }
}

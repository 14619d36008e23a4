import { Inject } from "@nestjs/common";
import { Args, Context, Mutation, Query, Resolver } from "@nestjs/graphql";
import type { Caller } from "#access";
import { StepLimits, type TeamSteps } from "#limits";
import { InputError, parseTeamId } from "#pipeline";
import { FarmRedis } from "#redis";
import { LOG, type Logger, SETTINGS } from "#service";
import { type GatewaySettings, MOST_TEAM_STEPS } from "#settings";
import { managedTeam } from "../farm-api/new-token.js";

export const teamsSchema = /* GraphQL */ `
  extend type Query {
    "A team's share of the workers."
    team("By default the caller's. Only the farm's own token may name another." name: String): Team!
  }

  extend type Mutation {
    "Sets how many of a team's commands may run at once in the whole farm. Those that are running go on."
    setStepLimit(team: String!, "Null gives the team the default again." steps: Int): Team!
  }

  "A team's share of the workers."
  type Team {
    "What its tokens call it."
    name: String!
    "How many of its commands may run at once. Null for any number."
    stepLimit: Int
    "Whether that was set for this team, and is not WINDROW_TEAM_STEPS."
    hasOwnLimit: Boolean!
    "How many of its commands have a worker's slot."
    runningSteps: Int!
    "How many the limit is holding back."
    waitingSteps: Int!
  }
`;

@Resolver()
export class TeamsResolver {
  private readonly limits: StepLimits;

  constructor(
    redis: FarmRedis,
    @Inject(SETTINGS) { teamSteps }: GatewaySettings,
    @Inject(LOG) private readonly log: Logger,
  ) {
    this.limits = new StepLimits(redis, teamSteps);
  }

  @Query()
  team(@Context("caller") caller: Caller, @Args("name") name?: string | null): Promise<TeamSteps> {
    return this.limits.of(managedTeam(caller, name));
  }

  @Mutation()
  async setStepLimit(@Args("team") name: string, @Args("steps") steps?: number | null): Promise<TeamSteps> {
    const team = parseTeamId(name);
    if (typeof steps === "number" && (steps < 1 || steps > MOST_TEAM_STEPS)) {
      throw new InputError(`steps must be from 1 to ${MOST_TEAM_STEPS}, and is ${steps}`);
    }
    await this.limits.set(team, steps ?? undefined);
    this.log.info({ team, steps }, "a team's step limit was set");
    return this.limits.of(team);
  }
}

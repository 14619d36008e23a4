import { type DynamicModule, Module } from "@nestjs/common";
import { graphqlFor } from "../graphql/driver.js";
import { TeamsResolver, teamsSchema } from "../limits/teams.resolver.js";
import { CacheResolver, cacheSchema } from "./cache.resolver.js";
import { ExplainResolver } from "./explain.resolver.js";
import { explainSchema } from "./explain.schema.js";
import { FarmExecutor } from "./farm.executor.js";
import { farmSchema } from "./farm.schema.js";
import { JobsResolver } from "./jobs.resolver.js";
import { OverviewResolver, overviewSchema } from "./overview.resolver.js";
import { StepsResolver } from "./steps.resolver.js";
import { TokensResolver, tokensSchema } from "./tokens.resolver.js";
import { VolumesResolver, volumesSchema } from "./volumes.resolver.js";
import { WorkersResolver } from "./workers.resolver.js";

/** The schema on `/graphql`. */
@Module({
  providers: [
    FarmExecutor,
    CacheResolver,
    JobsResolver,
    ExplainResolver,
    OverviewResolver,
    StepsResolver,
    TeamsResolver,
    TokensResolver,
    VolumesResolver,
    WorkersResolver,
  ],
  exports: [FarmExecutor],
})
export class FarmApiModule {
  static graphql(): DynamicModule {
    return graphqlFor(FarmApiModule, FarmExecutor, {
      typeDefs: [farmSchema, cacheSchema, explainSchema, overviewSchema, teamsSchema, tokensSchema, volumesSchema].join(
        "\n",
      ),
    });
  }
}

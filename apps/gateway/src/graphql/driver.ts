import type { DynamicModule, Type } from "@nestjs/common";
import { AbstractGraphQLDriver, type GqlModuleOptions, GraphQLModule } from "@nestjs/graphql";
import type { GraphQLSchema } from "graphql";
import type { Executor } from "./executor.js";

interface DriverOptions extends GqlModuleOptions {
  readonly executor: Executor;
}

/** Hands the finished schema to an executor. Queries come by HTTP, by WebSocket and from the job queue alike. */
class ExecutorDriver extends AbstractGraphQLDriver<DriverOptions> {
  start({ executor, schema }: DriverOptions): Promise<void> {
    executor.serve(schema as GraphQLSchema);
    return Promise.resolve();
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }
}

/** The schema of `module`'s resolvers, served by the executor that it exports. */
export function graphqlFor(module: Type, executor: Type<Executor>, options: GqlModuleOptions): DynamicModule {
  return GraphQLModule.forRootAsync<DriverOptions>({
    driver: ExecutorDriver,
    imports: [module],
    inject: [executor],
    useFactory: (instance: Executor) => ({ ...options, include: [module], executor: instance }),
  });
}

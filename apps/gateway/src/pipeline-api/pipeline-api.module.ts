import { type DynamicModule, Module } from "@nestjs/common";
import { graphqlFor } from "../graphql/driver.js";
import { widenInt } from "../graphql/wide-int.js";
import { containerTopics } from "./container/index.js";
import { dockerfileTopics } from "./dockerfiles/index.js";
import { fileTopics } from "./files/index.js";
import { hostTopics } from "./host/index.js";
import { imageTopics } from "./images/index.js";
import { moduleTopics, withConstructorField } from "./modules/index.js";
import { serviceTopics } from "./services/index.js";
import { sourceTopics } from "./sources/index.js";
import { withExpectedTypes } from "./expected-types.js";
import { withFieldRules } from "./field-rules.js";
import { withIdentity } from "./identity.js";
import { PipelineExecutor } from "./pipeline.executor.js";
import { rootResolvers, rootSchema } from "./root.resolver.js";
import type { Topic } from "./topic.js";

const TOPICS: readonly Topic[] = [
  [rootSchema],
  ...containerTopics,
  ...dockerfileTopics,
  ...fileTopics,
  ...hostTopics,
  ...imageTopics,
  ...moduleTopics,
  ...serviceTopics,
  ...sourceTopics,
];

/** The schema on `/query`. Field resolvers take no parameter decorators, which spares each call Nest's pipeline. */
@Module({
  providers: [PipelineExecutor, ...TOPICS.flatMap(([, ...resolvers]) => resolvers)],
  exports: [PipelineExecutor],
})
export class PipelineApiModule {
  static graphql(): DynamicModule {
    widenInt();
    const { typeDefs, resolvers } = withIdentity(TOPICS.map(([schema]) => schema).join("\n"));
    return graphqlFor(PipelineApiModule, PipelineExecutor, {
      typeDefs,
      resolvers: [resolvers, { Query: rootResolvers }],
      transformSchema: (schema) => withExpectedTypes(withFieldRules(withConstructorField(schema))),
      sortSchema: true,
    });
  }
}

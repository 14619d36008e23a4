import { type DynamicModule, Module } from "@nestjs/common";
import { graphqlFor } from "../graphql/driver.js";
import { widenInt } from "../graphql/wide-int.js";
import { CacheVolumeResolver, cacheVolumeSchema } from "./cache-volume.resolver.js";
import { ContainerConfigResolver, containerConfigSchema } from "./container-config.resolver.js";
import { ContainerEnvironmentResolver, containerEnvironmentSchema } from "./container-environment.resolver.js";
import { ContainerExecResolver, containerExecSchema } from "./container-exec.resolver.js";
import { ContainerFilesResolver, containerFilesSchema } from "./container-files.resolver.js";
import { ContainerImageResolver, containerImageSchema } from "./container-image.resolver.js";
import { ContainerMountsResolver, containerMountsSchema } from "./container-mounts.resolver.js";
import { DirectoryResolver, directorySchema } from "./directory.resolver.js";
import { withFieldRules } from "./field-rules.js";
import { FileResolver, fileSchema } from "./file.resolver.js";
import { HostResolver, hostSchema } from "./host.resolver.js";
import { identityResolvers, identitySchema } from "./identity.js";
import { PipelineExecutor } from "./pipeline.executor.js";
import { RootResolver, rootSchema } from "./root.resolver.js";
import { SecretResolver, secretSchema } from "./secret.resolver.js";

/** Each topic is a piece of the schema, and the resolver that serves it. */
const TOPICS = [
  [rootSchema, RootResolver],
  [containerImageSchema, ContainerImageResolver],
  [containerConfigSchema, ContainerConfigResolver],
  [containerEnvironmentSchema, ContainerEnvironmentResolver],
  [containerExecSchema, ContainerExecResolver],
  [containerFilesSchema, ContainerFilesResolver],
  [containerMountsSchema, ContainerMountsResolver],
  [cacheVolumeSchema, CacheVolumeResolver],
  [directorySchema, DirectoryResolver],
  [fileSchema, FileResolver],
  [hostSchema, HostResolver],
  [secretSchema, SecretResolver],
] as const;

/** The schema on `/query`. Field resolvers take no parameter decorators, which spares each call Nest's pipeline. */
@Module({ providers: [PipelineExecutor, ...TOPICS.map(([, resolver]) => resolver)], exports: [PipelineExecutor] })
export class PipelineApiModule {
  static graphql(): DynamicModule {
    widenInt();
    return graphqlFor(PipelineApiModule, PipelineExecutor, {
      typeDefs: [...TOPICS.map(([schema]) => schema), identitySchema].join("\n"),
      resolvers: identityResolvers,
      transformSchema: withFieldRules,
      sortSchema: true,
    });
  }
}

import { type DynamicModule, Module } from "@nestjs/common";
import { APP_FILTER } from "@nestjs/core";
import { BackendModule, type Logger } from "#service";
import type { GatewaySettings } from "#settings";
import { AccessModule } from "./access/access.module.js";
import { EngineModule } from "./engine.module.js";
import { EvictionModule } from "./eviction.module.js";
import { FarmApiModule } from "./farm-api/farm-api.module.js";
import { FarmController } from "./farm-api/farm.controller.js";
import { Subscriptions } from "./farm-api/subscriptions.js";
import { ErrorFilter } from "./http/error.filter.js";
import { MonitoringController } from "./monitoring/monitoring.controller.js";
import { PipelineApiModule } from "./pipeline-api/pipeline-api.module.js";
import { ClientSessions } from "./sessions/client-sessions.js";
import { LinkStreams } from "./sessions/link-streams.js";
import { NestedSessions } from "./sessions/nested-sessions.js";
import { QueryController } from "./sessions/query.controller.js";
import { SubmittedJobs } from "./sessions/submitted-jobs.js";
import { TransfersController } from "./sessions/transfers.controller.js";
import { BlobsController } from "./store/blobs.controller.js";
import { CacheServiceController } from "./store/cache-service.controller.js";
import { StoreModule } from "./store/store.module.js";
import { WebModule } from "./web/web.module.js";

@Module({
  imports: [
    AccessModule,
    EngineModule,
    EvictionModule,
    StoreModule,
    WebModule,
    PipelineApiModule,
    FarmApiModule,
    PipelineApiModule.graphql(),
    FarmApiModule.graphql(),
  ],
  controllers: [
    QueryController,
    TransfersController,
    BlobsController,
    CacheServiceController,
    FarmController,
    MonitoringController,
  ],
  providers: [
    ClientSessions,
    LinkStreams,
    NestedSessions,
    SubmittedJobs,
    Subscriptions,
    { provide: APP_FILTER, useClass: ErrorFilter },
  ],
})
export class GatewayModule {
  static for(settings: GatewaySettings, log: Logger): DynamicModule {
    return { module: GatewayModule, imports: [BackendModule.for(settings, log)] };
  }
}

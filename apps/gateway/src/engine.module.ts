import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import {
  type BeforeApplicationShutdown,
  Global,
  Module,
  type OnApplicationShutdown,
  type Provider,
} from "@nestjs/common";
import { HttpAdapterHost } from "@nestjs/core";
import { Farm, Switchboard } from "#engine";
import { Flights, LiveLogs } from "#flight";
import { JobStore, RunningJobs, UsageLedger } from "#jobs";
import { Dispatcher, JobQueue } from "#queue";
import { Bus, FarmRedis } from "#redis";
import { SETTINGS, STORE, within } from "#service";
import type { GatewaySettings } from "#settings";
import { Sealer } from "#store";
import { ownUrl } from "./http/own-url.js";
import { LoggedJobStore } from "./monitoring/logged-job-store.js";
import { Metrics } from "./monitoring/metrics.js";
import { Drain } from "./sessions/drain.js";
import { Sessions } from "./sessions/sessions.js";

const LAST_WRITE_MS = 2000;

const providers: Provider[] = [
  {
    provide: Dispatcher,
    inject: [FarmRedis, SETTINGS],
    useFactory: (redis: FarmRedis, { leaseMs }: GatewaySettings) => new Dispatcher(redis, leaseMs),
  },
  {
    provide: Flights,
    inject: [FarmRedis, Bus, Sealer, SETTINGS],
    useFactory: (redis: FarmRedis, bus: Bus, sealer: Sealer, { leaseMs }: GatewaySettings) =>
      Flights.open(redis, bus, sealer, leaseMs),
  },
  {
    provide: Switchboard,
    inject: [Sealer, FarmRedis, HttpAdapterHost, SETTINGS],
    useFactory: (
      sealer: Sealer,
      redis: FarmRedis,
      http: HttpAdapterHost,
      { advertisedUrl, tlsCert }: GatewaySettings,
    ) => {
      const listening = (): AddressInfo => (http.httpAdapter.getHttpServer() as Server).address() as AddressInfo;
      return new Switchboard(
        sealer,
        () => advertisedUrl ?? ownUrl({ ...listening(), tls: tlsCert !== undefined }, redis.stream.localAddress),
      );
    },
  },
  {
    provide: Farm,
    inject: [FarmRedis, STORE, Sealer, Flights, Dispatcher, Bus, SETTINGS, Switchboard],
    useFactory: (...parts: ConstructorParameters<typeof Farm>) => new Farm(...parts),
  },
  { provide: JobStore, useClass: LoggedJobStore },
  {
    provide: RunningJobs,
    inject: [JobStore, Bus, SETTINGS, Metrics],
    useFactory: (store: JobStore, bus: Bus, { leaseMs }: GatewaySettings, metrics: Metrics) =>
      RunningJobs.open(store, bus, leaseMs, metrics.countJob),
  },
  { provide: JobQueue, inject: [FarmRedis], useFactory: (redis: FarmRedis) => new JobQueue(redis) },
  { provide: LiveLogs, inject: [FarmRedis, Bus], useFactory: (redis: FarmRedis, bus: Bus) => new LiveLogs(redis, bus) },
  Metrics,
  { provide: UsageLedger, inject: [Metrics], useFactory: ({ usage }: Metrics) => usage },
  Drain,
  Sessions,
];

/** The libraries' objects, wired together once for both APIs. */
@Global()
@Module({ providers, exports: providers })
export class EngineModule implements BeforeApplicationShutdown, OnApplicationShutdown {
  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly jobs: JobQueue,
    private readonly usage: UsageLedger,
  ) {}

  async beforeApplicationShutdown(): Promise<void> {
    await within(LAST_WRITE_MS, this.usage.flush());
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.dispatcher.close(), this.jobs.close()]);
  }
}

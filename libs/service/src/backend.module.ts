import { type DynamicModule, Inject, Module, type OnApplicationShutdown } from "@nestjs/common";
import { Bus, FarmRedis } from "#redis";
import type { SharedSettings } from "#settings";
import { Sealer } from "#store";
import { trustGateways } from "#tls";
import { openStore, type OpenStore } from "./open-store.js";
import type { Logger } from "./run-service.js";

export const SETTINGS = Symbol("settings");
export const LOG = Symbol("log");
export const STORE = Symbol("store");
/** The same store without the guard against sweeps, for the sweeps themselves. */
export const OWN_STORE = Symbol("own store");
export const FARM_KEY = Symbol("farm key");
const OPEN_STORE = Symbol("open store");

/** Gives a whole process its settings, its log, and the two things that a farm shares: Redis and the store. */
@Module({})
export class BackendModule implements OnApplicationShutdown {
  constructor(
    @Inject(FarmRedis) private readonly redis: FarmRedis,
    @Inject(Bus) private readonly bus: Bus,
  ) {}

  static for(settings: SharedSettings, log: Logger): DynamicModule {
    trustGateways(settings.tlsCa, settings.tlsName);
    const providers = [
      { provide: SETTINGS, useValue: settings },
      { provide: LOG, useValue: log },
      { provide: FarmRedis, useFactory: () => FarmRedis.open(settings.redisUrl, settings.redisCa) },
      { provide: Bus, useFactory: () => Bus.open(settings.redisUrl, settings.redisCa) },
      { provide: OPEN_STORE, inject: [FarmRedis], useFactory: (redis: FarmRedis) => openStore(settings, redis) },
      { provide: OWN_STORE, inject: [OPEN_STORE], useFactory: ({ own }: OpenStore) => own ?? null },
      { provide: STORE, inject: [OPEN_STORE], useFactory: ({ store }: OpenStore) => store },
      { provide: FARM_KEY, inject: [OPEN_STORE], useFactory: ({ farmKey }: OpenStore) => farmKey },
      { provide: Sealer, inject: [FARM_KEY], useFactory: (farmKey: string) => new Sealer(farmKey) },
    ];
    return { module: BackendModule, global: true, providers, exports: providers };
  }

  onApplicationShutdown(): void {
    this.bus.close();
    this.redis.disconnect();
  }
}

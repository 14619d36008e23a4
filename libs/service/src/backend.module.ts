import { type DynamicModule, Inject, Module, type OnApplicationShutdown } from "@nestjs/common";
import { Bus, FarmRedis } from "#redis";
import type { SharedSettings } from "#settings";
import { FolderStore, guarded, Sealer, type Store } from "#store";
import type { Logger } from "./run-service.js";

export const SETTINGS = Symbol("settings");
export const LOG = Symbol("log");
export const STORE = Symbol("store");
/** The same store without the guard against sweeps, for the sweeps themselves. */
export const OWN_STORE = Symbol("own store");

/** Gives a whole process its settings, its log, and the two things that a farm shares: Redis and the store. */
@Module({})
export class BackendModule implements OnApplicationShutdown {
  constructor(
    @Inject(FarmRedis) private readonly redis: FarmRedis,
    @Inject(Bus) private readonly bus: Bus,
  ) {}

  static for(settings: SharedSettings, log: Logger): DynamicModule {
    const openStore = async (): Promise<Store> => {
      const store = new FolderStore(settings.store);
      await store.check();
      return store;
    };
    const providers = [
      { provide: SETTINGS, useValue: settings },
      { provide: LOG, useValue: log },
      { provide: FarmRedis, useFactory: () => FarmRedis.open(settings.redisUrl) },
      { provide: Bus, useFactory: () => Bus.open(settings.redisUrl) },
      { provide: OWN_STORE, useFactory: openStore },
      { provide: STORE, inject: [OWN_STORE, FarmRedis], useFactory: guarded },
      { provide: Sealer, inject: [STORE], useFactory: () => Sealer.open(settings.store, settings.secretKey) },
    ];
    return { module: BackendModule, global: true, providers, exports: providers };
  }

  onApplicationShutdown(): void {
    this.bus.close();
    this.redis.disconnect();
  }
}

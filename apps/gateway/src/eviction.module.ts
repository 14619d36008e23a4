import { Global, Module, type OnApplicationBootstrap, type OnModuleDestroy } from "@nestjs/common";
import { Farm } from "#engine";
import { answerRollCalls, Evictor } from "#eviction";
import { Bus, FarmRedis } from "#redis";
import { LOG, type Logger, OWN_STORE, SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import type { OwnStore } from "#store";
import { Metrics } from "./monitoring/metrics.js";

function evictorFor(
  redis: FarmRedis,
  store: OwnStore,
  settings: GatewaySettings,
  metrics: Metrics,
  log: Logger,
): Evictor {
  const limits = { maxBytes: settings.cacheSize, maxAgeMs: settings.cacheAge };
  return new Evictor({ redis, store, limits, onSweep: metrics.countSweep, warn: (message) => log.warn(message) });
}

/** Has the gateway take its turn at sweeping the store, and tell every sweep what its sessions use. */
@Global()
@Module({
  providers: [{ provide: Evictor, inject: [FarmRedis, OWN_STORE, SETTINGS, Metrics, LOG], useFactory: evictorFor }],
  exports: [Evictor],
})
export class EvictionModule implements OnApplicationBootstrap, OnModuleDestroy {
  constructor(
    private readonly redis: FarmRedis,
    private readonly bus: Bus,
    private readonly farm: Farm,
    private readonly evictor: Evictor,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    await answerRollCalls(this.redis, this.bus, () => this.farm.pinsForSweep());
    void this.evictor.watch();
  }

  onModuleDestroy(): void {
    this.evictor.close();
  }
}

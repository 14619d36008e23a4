import { Global, Module, type OnModuleDestroy, type Provider } from "@nestjs/common";
import { Callers, TokenStore } from "#access";
import { Bus, FarmRedis } from "#redis";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { Door } from "../http/door.js";
import { Tabs } from "../limits/tabs.js";

const providers: Provider[] = [
  { provide: TokenStore, inject: [FarmRedis], useFactory: (redis: FarmRedis) => new TokenStore(redis) },
  {
    provide: Callers,
    inject: [TokenStore, Bus, SETTINGS],
    useFactory: (store: TokenStore, bus: Bus, { token }: GatewaySettings) => Callers.open(store, bus, token),
  },
  Tabs,
  Door,
];

@Global()
@Module({ providers, exports: providers })
export class AccessModule implements OnModuleDestroy {
  constructor(private readonly callers: Callers) {}

  onModuleDestroy(): void {
    this.callers.close();
  }
}

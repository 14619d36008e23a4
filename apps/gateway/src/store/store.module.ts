import { Module, type Provider } from "@nestjs/common";
import { FarmRedis } from "#redis";
import { OWN_STORE } from "#service";
import { BlobService, Sealer, UrlSigner } from "#store";

const providers: Provider[] = [
  { provide: UrlSigner, inject: [Sealer], useFactory: (sealer: Sealer) => new UrlSigner(sealer) },
  {
    provide: BlobService,
    inject: [OWN_STORE, FarmRedis, UrlSigner],
    useFactory: (...parts: ConstructorParameters<typeof BlobService>) => new BlobService(...parts),
  },
];

/** What serves the store to those who cannot reach it themselves. */
@Module({ providers, exports: providers })
export class StoreModule {}

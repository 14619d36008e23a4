import { Controller, Get, HttpCode, Inject, Post, Req } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import {
  CacheService,
  configRequest,
  ENGINE_CONFIG,
  layerRequest,
  layersRequest,
  mountUploadRequest,
  recordsRequest,
} from "#cache-service";
import { Farm } from "#engine";
import { SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import { BlobService } from "#store";
import { Door } from "../http/door.js";
import { readJson } from "../http/json-body.js";
import { HttpError } from "../http/replies.js";

/** The cache service of Dagger v0.11's engines. Their GET requests have bodies. */
@Controller("cache")
export class CacheServiceController {
  constructor(
    private readonly door: Door,
    private readonly farm: Farm,
    private readonly blobs: BlobService,
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
  ) {}

  @Get("config")
  async config(@Req() request: FastifyRequest): Promise<object> {
    await this.accept(request, configRequest);
    return ENGINE_CONFIG;
  }

  @Post("records")
  @HttpCode(200)
  async records(@Req() request: FastifyRequest): Promise<object> {
    const [service, body] = await this.accept(request, recordsRequest);
    return service.updateRecords(body);
  }

  @Post("layers")
  @HttpCode(204)
  async layers(@Req() request: FastifyRequest): Promise<void> {
    const [service, body] = await this.accept(request, layersRequest);
    await service.updateLayers(body);
  }

  @Get("import")
  async import(@Req() request: FastifyRequest): Promise<object> {
    const [service] = await this.accept(request, z.object({}));
    return service.importCache();
  }

  @Get("layerDownloadURL")
  async layerDownload(@Req() request: FastifyRequest): Promise<object> {
    const [service, { Digest }] = await this.accept(request, layerRequest);
    const URL = await service.layerDownloadUrl(Digest);
    if (URL === undefined) throw new HttpError(404, `layer ${Digest} is not in the store`);
    return { URL };
  }

  @Get("layerUploadURL")
  async layerUpload(@Req() request: FastifyRequest): Promise<object> {
    const [service, { Digest }] = await this.accept(request, layerRequest);
    return service.layerUpload(Digest);
  }

  @Get("cacheMountConfig")
  async mounts(@Req() request: FastifyRequest): Promise<object> {
    const [service] = await this.accept(request, z.object({}));
    return { SyncedCacheMounts: await service.syncedMounts() };
  }

  @Get("cacheMountUploadURL")
  async mountUpload(@Req() request: FastifyRequest): Promise<object> {
    const [service, body] = await this.accept(request, mountUploadRequest);
    return service.mountUpload(body);
  }

  private async accept<T>(request: FastifyRequest, schema: z.ZodType<T>): Promise<[CacheService, T]> {
    const { headers, host, protocol, raw } = request;
    // Engines say what their results are, and know of no project or scope.
    const { team } = await this.door.admit(request, { role: "build", wholeTeam: true });
    const address =
      this.settings.publicUrl ?? `${headers["x-forwarded-proto"] === "https" ? "https" : protocol}://${host}`;
    const { redis, holds } = this.farm;
    return [new CacheService({ redis, holds, blobs: this.blobs, team, address }), await readJson(raw, schema)];
  }
}

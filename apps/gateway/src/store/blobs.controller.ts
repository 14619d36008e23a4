import { Readable } from "node:stream";
import { Controller, Get, HttpCode, Inject, Param, Post, Put, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { uploadTooLarge } from "#engine";
import { InputError } from "#pipeline";
import { FARM_KEY, SETTINGS } from "#service";
import type { GatewaySettings } from "#settings";
import {
  type BlobCalls,
  BLOBS_ROUTE,
  BlobService,
  digestSchema,
  FARM_KEY_ROUTE,
  MOST_FOUND_AT_ONCE,
  UrlSigner,
} from "#store";
import { Door } from "../http/door.js";
import { readJson } from "../http/json-body.js";
import { HttpError } from "../http/replies.js";
import { rangeOf } from "./range-header.js";

const oneBlob = z.object({ digest: digestSchema });

const REQUESTS: { readonly [C in keyof BlobCalls]: z.ZodType<Parameters<BlobCalls[C]>[0]> } = {
  check: z.object({}),
  find: z.object({ digests: z.array(digestSchema).max(MOST_FOUND_AT_ONCE) }),
  download: oneBlob,
  upload: oneBlob.extend({ size: z.int().nonnegative() }),
  confirm: oneBlob,
  suspect: oneBlob,
};

/** Hands out signed URLs, and serves those that are the gateway's own. */
@Controller()
export class BlobsController {
  constructor(
    private readonly door: Door,
    private readonly signer: UrlSigner,
    private readonly service: BlobService,
    @Inject(FARM_KEY) private readonly key: string,
    @Inject(SETTINGS) private readonly settings: GatewaySettings,
  ) {}

  @Post(FARM_KEY_ROUTE)
  @HttpCode(200)
  async farmKey(@Req() request: FastifyRequest): Promise<object> {
    await this.door.admit(request, { role: "operator" });
    return { key: this.key };
  }

  @Post(`${BLOBS_ROUTE}/:name`)
  @HttpCode(200)
  async call(@Req() request: FastifyRequest, @Param("name") name: string): Promise<object> {
    const { authorization } = request.headers;
    const team = this.signer.teamOfWorker(authorization) ?? (await this.door.admit(request, { role: "build" })).team;
    if (!Object.hasOwn(REQUESTS, name)) throw new HttpError(404, `there is no call ${JSON.stringify(name)} for blobs`);
    const call = name as keyof BlobCalls;
    const body = await readJson<object>(request.raw, REQUESTS[call]);
    const { maxUpload } = this.settings;
    if ("size" in body && Number(body.size) > maxUpload) throw uploadTooLarge(maxUpload);
    return this.service.callsFor(team)[call](body as never);
  }

  @Get(`${BLOBS_ROUTE}/:team/:hex`)
  async download(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const { team, digest } = this.signer.grantOf(request.method, request.url);
    const blobs = this.service.store.forTeam(team);
    const size = await blobs.sizeOf(digest);
    if (size === undefined) throw new HttpError(404, `blob ${digest} is not in the store`);
    const range = rangeOf(request.headers.range, size);
    if (range === "unsatisfiable") {
      reply.header("content-range", `bytes */${size}`);
      throw new HttpError(416, `the range lies outside the blob, which has ${size} bytes`);
    }
    if (range)
      reply.status(206).header("content-range", `bytes ${range.start}-${range.start + range.length - 1}/${size}`);
    reply
      .type("application/octet-stream")
      .headers({ "accept-ranges": "bytes", "content-length": range?.length ?? size });
    reply.send(Readable.from(blobs.read(digest, range), { objectMode: false }));
  }

  @Put(`${BLOBS_ROUTE}/:team/:hex`)
  async upload(@Req() { method, url, headers, raw }: FastifyRequest): Promise<object> {
    const grant = this.signer.grantOf(method, url);
    if (grant.size !== undefined && headers["content-length"] !== String(grant.size)) {
      throw new InputError(`this URL takes exactly ${grant.size} bytes, with their Content-Length`);
    }
    // The URLs of the cache service's layers name no size.
    const { maxUpload } = this.settings;
    try {
      if (Number(headers["content-length"]) > maxUpload) throw uploadTooLarge(maxUpload);
      // The connection has to outlive a failure, to carry its cause.
      await this.service.receive(grant, atMost(maxUpload, raw.iterator({ destroyOnReturn: false })));
      return {};
    } catch (error) {
      throw raw.readableAborted ? new InputError("the upload was cut short") : error;
    } finally {
      raw.resume();
    }
  }
}

async function* atMost(limit: number, body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of body) {
    if ((size += chunk.length) > limit) throw uploadTooLarge(limit);
    yield chunk;
  }
}

import { Controller, HttpCode, Post, Req } from "@nestjs/common";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { admitContents, Farm } from "#engine";
import { CONTENTS_ROUTE, MOST_CONTENTS_AT_ONCE } from "#protocol";
import { INLINE_BYTES } from "#snapshot";
import { digestSchema as digest } from "#store";
import { Door } from "../http/door.js";
import { readJson } from "../http/json-body.js";
import { Metrics } from "../monitoring/metrics.js";

const count = z.int().nonnegative();

const content = z.union([
  z.object({ size: count, digest, place: z.object({ pack: digest, frame: count, skip: count }) }),
  z.object({ size: count.max(INLINE_BYTES), digest, inline: z.base64() }),
]);

const report = z.object({ contents: z.array(content).max(MOST_CONTENTS_AT_ONCE) });

/** Takes a client's report of what it has uploaded. That needs no session, so any gateway serves it. */
@Controller()
export class TransfersController {
  constructor(
    private readonly door: Door,
    private readonly farm: Farm,
    private readonly metrics: Metrics,
  ) {}

  @Post(CONTENTS_ROUTE)
  @HttpCode(200)
  async contents(@Req() request: FastifyRequest): Promise<object> {
    const { team } = await this.door.admit(request, { role: "build" });
    const bytes = await admitContents(this.farm, team, (await readJson(request.raw, report)).contents);
    this.metrics.countUpload(bytes);
    return { bytes };
  }
}

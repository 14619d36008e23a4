import { Readable } from "node:stream";
import { Controller, Post, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { Farm, openExport, receiveUpload } from "#engine";
import { InputError } from "#pipeline";
import { EXPORT_ROUTE, UPLOAD_ROUTE } from "#protocol";
import { Door } from "../http/door.js";
import { readBody, send } from "../http/replies.js";
import { Metrics } from "../monitoring/metrics.js";

/** A session's bulk data. Neither route needs the session, so any gateway serves them. */
@Controller()
export class TransfersController {
  constructor(
    private readonly door: Door,
    private readonly farm: Farm,
    private readonly metrics: Metrics,
  ) {}

  @Post(UPLOAD_ROUTE)
  async upload(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const team = this.door.teamOf(request.headers.authorization);
    // The connection has to outlive a failure, to carry its cause.
    const archive = request.raw.iterator({ destroyOnReturn: false });
    const bytes = await receiveUpload(this.farm, team, archive).finally(() => request.raw.resume());
    this.metrics.countUpload(bytes);
    send(reply, { status: 200, body: JSON.stringify({ bytes }) });
  }

  @Post(EXPORT_ROUTE)
  async download(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const team = this.door.teamOf(request.headers.authorization);
    const archive = await openExport(this.farm, team, ticketIn(await readBody(request.raw)));
    reply.type("application/x-tar").send(Readable.from(archive, { objectMode: false }));
  }
}

function ticketIn(body: string): string {
  try {
    const { ticket } = JSON.parse(body) as { ticket?: unknown };
    if (typeof ticket === "string") return ticket;
  } catch {
    // The same refusal serves.
  }
  throw new InputError('the body must be {"ticket": "…"}');
}

import { type ArgumentsHost, Catch, type ExceptionFilter, Inject } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { LOG, type Logger } from "#service";
import { replyFor, send } from "./replies.js";

@Catch()
export class ErrorFilter implements ExceptionFilter {
  constructor(@Inject(LOG) private readonly log: Logger) {}

  catch(error: unknown, host: ArgumentsHost): void {
    // A resolver's error belongs in its query's result.
    if (host.getType() !== "http") throw error;
    const reply = replyFor(error);
    if (reply.status === 500) this.log.error({ err: error }, "a request failed");
    send(host.switchToHttp().getResponse<FastifyReply>(), reply);
  }
}

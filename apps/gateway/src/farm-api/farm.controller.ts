import { Controller, Post, Req, Res } from "@nestjs/common";
import type { FastifyReply, FastifyRequest } from "fastify";
import { replyOf } from "../graphql/executor.js";
import { parseOperation } from "../graphql/operation.js";
import { Door } from "../http/door.js";
import { readBody, send } from "../http/replies.js";
import { FarmExecutor } from "./farm.executor.js";

@Controller()
export class FarmController {
  constructor(
    private readonly door: Door,
    private readonly executor: FarmExecutor,
  ) {}

  @Post("graphql")
  async graphql(@Req() request: FastifyRequest, @Res() reply: FastifyReply): Promise<void> {
    const caller = await this.door.admit(request, { role: "read" });
    const operation = parseOperation(await readBody(request.raw), request.headers["content-type"]);
    send(reply, replyOf(await this.executor.run(caller, operation)));
  }
}

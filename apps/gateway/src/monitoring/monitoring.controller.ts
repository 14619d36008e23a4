import { Controller, Get, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Farm } from "#engine";
import { readiness } from "#metrics";
import { send } from "../http/replies.js";
import { Drain } from "../sessions/drain.js";
import { Metrics } from "./metrics.js";

/** These routes take no token: they are for load balancers and Prometheus, and show nothing of any build. */
@Controller()
export class MonitoringController {
  constructor(
    private readonly farm: Farm,
    private readonly metrics: Metrics,
    private readonly drain: Drain,
  ) {}

  @Get("healthz")
  alive(): object {
    return { status: "ok" };
  }

  @Get("readyz")
  async ready(@Res() reply: FastifyReply): Promise<void> {
    const hasWorker = async (): Promise<void> => {
      if ((await this.farm.dispatcher.roster.list(0)).length === 0) throw new Error("no worker is running");
    };
    const gateway = this.drain.begun ? "it is stopping" : undefined;
    const { redis, store } = this.farm;
    send(reply, await readiness({ gateway, redis: redis.ping(), store: store.check(), workers: hasWorker() }));
  }

  @Get("metrics")
  async prometheus(@Res() reply: FastifyReply): Promise<void> {
    reply.type(this.metrics.contentType).send(await this.metrics.text());
  }
}

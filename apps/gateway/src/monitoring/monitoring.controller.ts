import { Controller, Get, Res } from "@nestjs/common";
import type { FastifyReply } from "fastify";
import { Farm } from "#engine";
import { messageOf } from "#pipeline";
import { within } from "#service";
import { send } from "../http/replies.js";
import { Drain } from "../sessions/drain.js";
import { Metrics } from "./metrics.js";

const CHECK_MS = 2000;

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
    const [redis, store, workers] = await Promise.all(
      [this.farm.redis.ping(), this.farm.store.check(), hasWorker()].map(verdictOn),
    );
    const checks = { gateway: this.drain.begun ? "it is stopping" : "ok", redis, store, workers };
    const ready = Object.values(checks).every((verdict) => verdict === "ok");
    send(reply, { status: ready ? 200 : 503, body: JSON.stringify({ status: ready ? "ok" : "not ready", checks }) });
  }

  @Get("metrics")
  async prometheus(@Res() reply: FastifyReply): Promise<void> {
    reply.type(this.metrics.contentType).send(await this.metrics.text());
  }
}

async function verdictOn(check: Promise<unknown>): Promise<string> {
  return (await within(CHECK_MS, check)) ? check.then(() => "ok", messageOf) : `no answer in ${CHECK_MS} ms`;
}

import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { Inject, Injectable, type OnApplicationShutdown, type OnModuleInit } from "@nestjs/common";
import { readiness } from "#metrics";
import { InputError, messageOf } from "#pipeline";
import { FarmRedis } from "#redis";
import type { Runtime } from "#runtime";
import { SETTINGS } from "#service";
import type { WorkerSettings } from "#settings";
import { WorkerMetrics } from "./worker-metrics.js";
import { RUNTIME, WorkerService } from "./worker.service.js";

interface Answer {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

/** A worker's only port, if it has one. Its routes take no token, and show nothing of any build. */
@Injectable()
export class MonitoringServer implements OnModuleInit, OnApplicationShutdown {
  url?: string;
  private readonly server = createServer((request, response) => {
    void this.answer(request)
      .catch((error: unknown) => refusal(500, messageOf(error)))
      .then(({ status, body, type = "application/json" }) =>
        response.writeHead(status, { "content-type": type, allow: "GET, HEAD" }).end(body),
      );
  });

  constructor(
    @Inject(SETTINGS) private readonly settings: WorkerSettings,
    @Inject(RUNTIME) private readonly runtime: Runtime,
    private readonly redis: FarmRedis,
    private readonly worker: WorkerService,
    private readonly metrics: WorkerMetrics,
  ) {}

  /** This comes before the worker takes a step, so a port that is taken costs the farm nothing. */
  async onModuleInit(): Promise<void> {
    const { metricsPort, metricsHost: host } = this.settings;
    if (metricsPort === undefined) return;
    await once(this.server.listen(metricsPort, host), "listening").catch(async (error: unknown) => {
      await this.runtime.close();
      throw new InputError(`WINDROW_METRICS_HOST and WINDROW_METRICS_PORT: ${messageOf(error)}`);
    });
    const { port } = this.server.address() as AddressInfo;
    this.url = `http://${host.includes(":") ? `[${host}]` : host}:${port}`;
  }

  onApplicationShutdown(): void {
    this.server.close().closeAllConnections();
  }

  private async answer({ method, url = "" }: IncomingMessage): Promise<Answer> {
    if (method !== "GET" && method !== "HEAD") return refusal(405, "a worker answers GET alone");
    const { unready, busy } = this.worker;
    switch (url.split("?")[0]) {
      case "/healthz":
        return { status: 200, body: JSON.stringify({ status: "ok" }) };
      case "/readyz":
        return readiness({ worker: unready, redis: this.redis.ping() });
      case "/metrics": {
        const state = { ready: !unready, slots: this.settings.slots, busy, disk: this.runtime.disk.usage() };
        return { status: 200, body: await this.metrics.text(state), type: this.metrics.contentType };
      }
      default:
        return refusal(404, "a worker serves /healthz, /readyz and /metrics");
    }
  }
}

function refusal(status: number, message: string): Answer {
  return { status, body: JSON.stringify({ errors: [{ message }] }) };
}

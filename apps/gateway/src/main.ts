import "reflect-metadata";
import type { AddressInfo } from "node:net";
import type { Server } from "node:https";
import { setFlagsFromString } from "node:v8";
import { NestFactory } from "@nestjs/core";
import { FastifyAdapter, type NestFastifyApplication } from "@nestjs/platform-fastify";
import { runService } from "#service";
import { gatewaySettings } from "#settings";
import { credentialsOf, followRenewals } from "./access/tls.js";
import { GatewayModule } from "./gateway.module.js";
import { Door } from "./http/door.js";
import { Drain } from "./sessions/drain.js";

// On a large machine V8 lets the heap grow to four times what is alive, and under load nearly all of that is garbage.
setFlagsFromString("--heap-growing-percent=150");

await runService("gateway", gatewaySettings, async (settings, log) => {
  const https = credentialsOf(settings);
  const adapter = new FastifyAdapter({ forceCloseConnections: true, ...(https && { https }) });
  const routes: string[] = [];
  adapter.getInstance().addHook("onRoute", ({ method, url }) => {
    for (const each of [method].flat()) routes.push(`${each} ${url}`);
  });
  const options = { logger: false, abortOnError: false, bodyParser: false } as const;
  const app = await NestFactory.create<NestFastifyApplication>(GatewayModule.for(settings, log), adapter, options);
  if (https) followRenewals(app.getHttpServer() as Server, settings, https, log);
  await app.listen({ host: settings.host, port: settings.port, backlog: 4096 });
  log.debug({ routes: [...routes, ...app.get(Door).socketRoutes.map((path) => `WS ${path}`)] }, "serving");
  const { address, port } = app.getHttpServer().address() as AddressInfo;
  const host = { "0.0.0.0": "127.0.0.1", "::": "[::1]" }[address] ?? (address.includes(":") ? `[${address}]` : address);
  return {
    url: `${https ? "https" : "http"}://${host}:${port}`,
    async stop(drainMs) {
      await app.get(Drain).run(drainMs);
      await app.close();
    },
  };
});

import "reflect-metadata";
import type { AddressInfo } from "node:net";
import type { Server } from "node:https";
import { NestFactory } from "@nestjs/core";
import { FastifyAdapter, type NestFastifyApplication } from "@nestjs/platform-fastify";
import { runService } from "#service";
import { gatewaySettings } from "#settings";
import { credentialsOf, followRenewals } from "./access/tls.js";
import { GatewayModule } from "./gateway.module.js";
import { Drain } from "./sessions/drain.js";

await runService("gateway", gatewaySettings, async (settings, log) => {
  const https = credentialsOf(settings);
  const app = await NestFactory.create<NestFastifyApplication>(
    GatewayModule.for(settings, log),
    new FastifyAdapter({ forceCloseConnections: true, ...(https && { https }) }),
    { logger: false, abortOnError: false, bodyParser: false },
  );
  if (https) followRenewals(app.getHttpServer() as Server, settings, https, log);
  await app.listen({ host: settings.host, port: settings.port, backlog: 4096 });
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

import "reflect-metadata";
import { NestFactory } from "@nestjs/core";
import { runService } from "#service";
import { workerSettings } from "#settings";
import { MonitoringServer } from "./monitoring-server.js";
import { WorkerModule } from "./worker.module.js";
import { WorkerService } from "./worker.service.js";

await runService("worker", workerSettings, async (settings, log) => {
  const module = WorkerModule.for(settings, log.child({ worker: settings.workerName }));
  const app = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
  return {
    url: app.get(MonitoringServer).url,
    async stop(drainMs) {
      await app.get(WorkerService).drain(drainMs);
      await app.close();
    },
  };
});

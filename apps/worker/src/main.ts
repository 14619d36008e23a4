import "reflect-metadata";
import { NestFactory } from "@nestjs/core";
import { runService } from "#service";
import { workerSettings } from "#settings";
import { WorkerModule } from "./worker.module.js";
import { WorkerService } from "./worker.service.js";

await runService("worker", workerSettings, async (settings, log) => {
  const module = WorkerModule.for(settings, log.child({ worker: settings.workerName }));
  const app = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
  return {
    async stop(drainMs) {
      await app.get(WorkerService).drain(drainMs);
      await app.close();
    },
  };
});

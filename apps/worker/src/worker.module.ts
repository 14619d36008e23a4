import { randomBytes } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { type DynamicModule, Module } from "@nestjs/common";
import { Claims } from "#flight";
import { Registries } from "#images";
import { claimFolder } from "#local";
import { countedStore } from "#metrics";
import { Bus, FarmRedis } from "#redis";
import { openRuntime, type Runtime } from "#runtime";
import { BackendModule, type Logger, STORE } from "#service";
import type { WorkerSettings } from "#settings";
import { Sites, StepRunner, Workshop } from "#steps";
import { openOutbox, Sealer, type Store, type WorkerName } from "#store";
import { VolumeLocks, WorkerVolumes } from "#volumes";
import { MonitoringServer } from "./monitoring-server.js";
import { WorkerMetrics } from "./worker-metrics.js";
import { RUNTIME, WORKER_NAME, WorkerService } from "./worker.service.js";

@Module({})
export class WorkerModule {
  static for(settings: WorkerSettings, log: Logger): DynamicModule {
    const { dataDir, slots, leaseMs, workerDisk: diskBytes } = settings;
    const name: WorkerName = { id: randomBytes(8).toString("hex"), name: settings.workerName };
    const warn = (message: string): void => log.warn(message);
    const metrics = new WorkerMetrics(log);

    const runtime = async (): Promise<Runtime> => {
      // The claim ends with the process.
      await claimFolder(dataDir);
      const limits = { memoryMb: settings.stepMemoryMb, cpus: settings.stepCpus, pids: settings.stepPids };
      return openRuntime(settings.runtime, {
        dataDir,
        slots,
        limits,
        diskBytes,
        toolsImage: settings.dockerToolsImage,
        warn,
      });
    };
    const claims = (redis: FarmRedis, bus: Bus, sealer: Sealer): Promise<Claims> =>
      Claims.open(redis, bus, sealer, name, leaseMs);
    const volumes = (redis: FarmRedis, runtime: Runtime, store: Store): WorkerVolumes =>
      new WorkerVolumes({ redis, runtime, store: countedStore(store, metrics.countTraffic), worker: name, warn });
    const workshop = async (...parts: [FarmRedis, Claims, Runtime, Store, WorkerVolumes]): Promise<Workshop> => {
      const [redis, claims, runtime, store, volumes] = parts;
      const locks = new VolumeLocks(redis, leaseMs, (ticket) => claims.recall(ticket), metrics.countLockWait);
      const outbox = await openOutbox(join(dataDir, "outbox"));
      const scratchDir = join(dataDir, "scratch");
      await rm(scratchDir, { recursive: true, force: true });
      await mkdir(scratchDir, { mode: 0o700 });
      const registries = new Registries(settings);
      const { allowInsecure: allowsInsecure, url: via } = settings;
      return new Workshop({
        redis,
        runtime,
        allowsInsecure,
        limits: settings,
        registries,
        scratchDir,
        volumes,
        locks,
        store,
        outbox,
        via,
      });
    };
    const runner = (workshop: Workshop, claims: Claims): StepRunner =>
      new StepRunner({ workshop, claims, warn, observe: metrics.observeAttempt });
    const sites = (workshop: Workshop, sealer: Sealer): Sites =>
      new Sites({ workshop, sealer, worker: name, mostServices: settings.services, warn });

    return {
      module: WorkerModule,
      imports: [BackendModule.for(settings, log)],
      providers: [
        { provide: WORKER_NAME, useValue: name },
        // The runtime starts processes, so it waits until all that can fail cheaply has not.
        { provide: RUNTIME, inject: [FarmRedis, Bus, Sealer], useFactory: runtime },
        { provide: Claims, inject: [FarmRedis, Bus, Sealer], useFactory: claims },
        { provide: WorkerVolumes, inject: [FarmRedis, RUNTIME, STORE], useFactory: volumes },
        { provide: Workshop, inject: [FarmRedis, Claims, RUNTIME, STORE, WorkerVolumes], useFactory: workshop },
        { provide: StepRunner, inject: [Workshop, Claims], useFactory: runner },
        { provide: Sites, inject: [Workshop, Sealer], useFactory: sites },
        { provide: WorkerMetrics, useValue: metrics },
        WorkerService,
        MonitoringServer,
      ],
    };
  }
}

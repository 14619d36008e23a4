import type Docker from "dockerode";
import { InfrastructureError, messageOf } from "#pipeline";
import { CAPABILITIES, machinePrivileges } from "../shared/privileges.js";
import type { Engine } from "./engine.js";
import type { Keeper } from "./keeper.js";

/** Some builds of Docker 20.10 refuse the names of later ones. */
const KNOWN = CAPABILITIES.slice(0, CAPABILITIES.indexOf("CAP_PERFMON"));

/**
 * How to ask an Engine for a privileged container. Docker 20.10 takes `Privileged` to mean every capability that the
 * kernel knows, and so fails where it has fewer itself, as in some sandboxes. There the same is asked for piece by piece,
 * less the capabilities that the worker's machine lacks.
 */
export class Privileges {
  private found?: Promise<Docker.HostConfig>;

  constructor(
    private readonly engine: Engine,
    private readonly keeper: Keeper,
    private readonly image: string,
  ) {}

  /** Unless it has `Privileged`, /sys is read-only until the launcher is told to `unlock_sys`. */
  hostConfig(): Promise<Docker.HostConfig> {
    this.found ??= this.find().catch((cause: unknown) => {
      this.found = undefined;
      throw new InfrastructureError(`cannot run a privileged step: ${messageOf(cause)}`, { cause });
    });
    return this.found;
  }

  private async find(): Promise<Docker.HostConfig> {
    try {
      return await this.tried({ Privileged: true });
    } catch (error) {
      if (process.platform !== "linux" || !/apply caps/.test(messageOf(error))) throw error;
    }
    const { capabilities, devices } = machinePrivileges();
    await this.keeper.tell(["install_program", "mount"]);
    return this.tried({
      CapAdd: ["ALL"],
      CapDrop: KNOWN.filter((name) => !capabilities.includes(name)),
      SecurityOpt: ["seccomp=unconfined", "apparmor=unconfined", "label=disable"],
      MaskedPaths: [],
      ReadonlyPaths: [],
      DeviceCgroupRules: ["a *:* rwm"],
      Devices: devices.map(({ path }) => ({ PathOnHost: path, PathInContainer: path, CgroupPermissions: "rwm" })),
    });
  }

  private async tried(config: Docker.HostConfig): Promise<Docker.HostConfig> {
    const { engine, image } = this;
    const HostConfig = { ...config, NetworkMode: "none" };
    const container = await engine.createContainer({ Image: image, Entrypoint: ["sleep", "0"], HostConfig });
    await engine.call("start a container", container.start()).finally(() => engine.removeContainer(container));
    return config;
  }
}

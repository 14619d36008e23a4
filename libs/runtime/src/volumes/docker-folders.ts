import type { Engine } from "../docker/engine.js";
import { shellIn, ShellPool } from "../docker/shell-pool.js";
import { FOLDER_SCRIPT } from "./folder-script.js";
import { VolumeFolders } from "./volume-folder.js";

const TOP = "/volumes";

/** Volumes' folders on the Engine's machine, in the care of a container that runs none of a user's code. */
export class DockerFolders {
  private opened?: Promise<VolumeFolders>;

  constructor(
    private readonly engine: Engine,
    private readonly image: string,
  ) {}

  /** The container is started for the first volume, and again if it has ended. */
  get(): Promise<VolumeFolders> {
    if (!this.opened) {
      this.opened = this.open();
      this.opened.catch(() => (this.opened = undefined));
    }
    return this.opened;
  }

  async close(): Promise<void> {
    (await this.opened?.catch(() => undefined))?.close();
  }

  private async open(): Promise<VolumeFolders> {
    const { engine } = this;
    const Name = `windrow-${engine.workerId}-volumes`;
    const path = await engine.createVolume({ Name, Labels: engine.transient });
    const container = await engine.createContainer({
      Image: this.image,
      Entrypoint: ["sleep", "infinity"],
      HostConfig: {
        NetworkMode: "none",
        // It has to see which files steps have open.
        PidMode: "host",
        CapAdd: ["SYS_PTRACE"],
        SecurityOpt: ["label=disable"],
        Mounts: [{ Type: "volume", Source: Name, Target: TOP }],
      },
    });
    await engine.call("start the volumes' keeper", container.start());
    const shells = new ShellPool(() => shellIn(engine, container, ["sh", "-c", FOLDER_SCRIPT, "sh", TOP]));
    const ended = (): void => {
      shells.close();
      this.opened = undefined;
    };
    engine.waitFor(container).then(ended, ended);
    return new VolumeFolders(shells, path);
  }
}

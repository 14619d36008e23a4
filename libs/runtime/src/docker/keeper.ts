import type Docker from "dockerode";
import { collect, type Member, type Members, readTar, writeTar } from "#files";
import { PorterOnDemand } from "../network/porter-on-demand.js";
import type { DiskBudget } from "../shared/disk-budget.js";
import type { Room } from "../shared/exhaustion.js";
import { type Engine, unlessMissing } from "./engine.js";
import { startPorter } from "./exec.js";
import { KeeperLayers } from "./keeper-layers.js";
import { KEEPER_SCRIPT } from "./keeper-script.js";
import { shellIn, ShellPool } from "./shell-pool.js";
import { inPieces } from "./tool-shell.js";

/** Where the keeper's volumes are on the Engine's machine. */
export type VolumePaths = Readonly<Record<"layers" | "work" | "secrets", string>>;

/**
 * A worker's hands on the Engine's machine: a container that prepares steps' mounts, and reads what they changed. It
 * runs none of a user's code.
 */
export class Keeper {
  /** False once the container has ended, or the Engine has. */
  isAlive = true;
  readonly layers: KeeperLayers;
  /** It listens on the sockets that steps have mounted. */
  readonly porter: PorterOnDemand;
  private readonly shells: ShellPool;

  private constructor(
    private readonly engine: Engine,
    private readonly container: Docker.Container,
    readonly paths: VolumePaths,
    private readonly uppers: string | undefined,
    disk: DiskBudget,
  ) {
    this.shells = new ShellPool(() => shellIn(engine, container, ["sh", "-c", KEEPER_SCRIPT]));
    this.layers = new KeeperLayers(this, disk);
    this.porter = new PorterOnDemand(() => startPorter(engine, container));
    const ended = (): void => void (this.isAlive = false);
    engine.waitFor(container).then(ended, ended);
  }

  /** `uppers` is the folder in which the storage driver keeps containers' upper folders, if they are to be read. */
  static async start(engine: Engine, image: string, uppers: string | undefined, disk: DiskBudget): Promise<Keeper> {
    const nameOf = (volume: string): string => `windrow-${engine.workerId}-${volume}`;
    const memory = { type: "tmpfs", device: "tmpfs", o: "mode=700" };
    const [layers, work, secrets] = await Promise.all([
      engine.createVolume({ Name: nameOf("layers"), Labels: { "windrow.worker": engine.workerId } }),
      engine.createVolume({ Name: nameOf("work"), Labels: engine.transient }),
      engine.createVolume({ Name: nameOf("secrets"), Labels: engine.transient, DriverOpts: memory }),
    ]);
    const paths = { layers, work, secrets };
    const mounts = Object.keys(paths).map((name) => ({ Type: "volume", Source: nameOf(name), Target: `/${name}` }));
    const driver = {
      Type: "bind",
      Source: uppers,
      Target: "/uppers",
      ReadOnly: true,
      BindOptions: { NonRecursive: true },
    };
    const container = await engine.createContainer({
      Image: image,
      Entrypoint: ["sleep", "infinity"],
      HostConfig: {
        // Steps get a copy of the init and of the resolv.conf that the Engine gives to this container.
        Init: true,
        NetworkMode: "bridge",
        // Overlayfs marks opaque folders with an attribute that cannot be read without this.
        CapAdd: ["SYS_ADMIN"],
        SecurityOpt: ["label=disable"],
        Mounts: (uppers === undefined ? mounts : [...mounts, driver]) as Docker.MountConfig,
      },
    });
    await engine.call("start the keeper", container.start());
    const keeper = new Keeper(engine, container, paths, uppers, disk);
    await keeper.tell(["install"]);
    return keeper;
  }

  /** The news of the container's end can come long after it, so this asks. It fails if the keeper runs and is mute. */
  async isThere(): Promise<boolean> {
    if (!this.isAlive) return false;
    try {
      await this.tell(["true"]);
      return true;
    } catch (error) {
      const found = await this.engine.call("inspect the keeper", this.container.inspect().catch(unlessMissing));
      if (found?.State.Running) throw error;
      return false;
    }
  }

  /** Calls a function of the keeper's script, which may take an archive. */
  async tell(words: readonly string[], members?: Members): Promise<void> {
    await collect(this.shells.ask(words, members && inPieces(writeTar(members))));
  }

  /** Calls one that takes text. */
  async write(words: readonly string[], text: string): Promise<void> {
    await collect(this.shells.ask(words, inPieces([Buffer.from(text)])));
  }

  /** Calls one that answers with an archive. */
  read(words: readonly string[]): AsyncGenerator<Member> {
    return readTar(this.shells.ask(words));
  }

  /** Calls one that answers with text. */
  async say(words: readonly string[]): Promise<string> {
    return (await collect(this.shells.ask(words))).toString();
  }

  /** Of the disk that has the Engine's volumes, and usually its containers. */
  async room(): Promise<Room> {
    const [bsize = 0, bfree = 0, bavail = 0] = (await this.say(["room"])).split(" ").map(Number);
    return { bsize, bfree, bavail };
  }

  /** Where the keeper sees a container's upper folder, if it does. */
  async upperOf(container: Docker.Container): Promise<string | undefined> {
    if (this.uppers === undefined) return undefined;
    const { GraphDriver } = await this.engine.call("inspect a container", container.inspect());
    const path = (GraphDriver.Data as { UpperDir?: string } | null)?.UpperDir ?? "";
    const within = path.startsWith(this.uppers) ? path.slice(this.uppers.length) : "";
    return /^\/\w+\/diff$/.test(within) ? `/uppers${within}` : undefined;
  }

  /** Lets go of the connections. The container goes with the worker's other transients. */
  close(): void {
    this.isAlive = false;
    this.shells.close();
    void this.porter.close();
  }
}

import { rename } from "node:fs/promises";
import { type LocalDockerd, startDockerd } from "#local";
import { freeze, kill, type Mend } from "./processes.js";

/** A private Docker daemon that may be taken away, and comes back at the same address. It needs root. */
export class FaultyDockerd {
  private constructor(
    private readonly dataDir: string,
    private daemon: LocalDockerd,
  ) {}

  static async start(dataDir: string): Promise<FaultyDockerd> {
    return new FaultyDockerd(dataDir, await startDockerd({ dataDir }));
  }

  /** The value for DOCKER_HOST. */
  get host(): string {
    return this.daemon.host;
  }

  /**
   * Holds it at the start of a stop, where it serves the connections that it has and takes no new ones. Gives the path
   * of a socket by which it can still be reached.
   */
  async beginToStop(): Promise<string> {
    const socket = this.host.replace("unix://", "");
    await rename(socket, `${socket}.aside`);
    return `${socket}.aside`;
  }

  /** Its containers run on. */
  freeze(): () => void {
    return freeze(this.daemon);
  }

  /** As a service manager does it: the daemon stops its containers first. */
  async stop(): Promise<Mend> {
    await this.daemon.stop();
    return async () => void (this.daemon = await startDockerd({ dataDir: this.dataDir }));
  }

  async kill(): Promise<Mend> {
    await kill(this.daemon);
    return this.stop();
  }
}

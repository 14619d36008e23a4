import type Docker from "dockerode";
import { HOSTNAME } from "../shared/layout.js";
import type { Engine } from "./engine.js";

/**
 * Network namespaces on the default bridge, each held by an idle container. Joining one takes far less time than making
 * one. A step that joins gets the holder's host name too.
 */
export class NetworkPool {
  private readonly idle: Docker.Container[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly image: string,
  ) {}

  /** The holder is the caller's alone, until it is given back or removed. */
  async take(): Promise<Docker.Container> {
    return this.idle.pop() ?? this.make();
  }

  giveBack(holder: Docker.Container): void {
    this.idle.push(holder);
  }

  private async make(): Promise<Docker.Container> {
    const holder = await this.engine.createContainer({
      Image: this.image,
      Entrypoint: ["sleep", "infinity"],
      Hostname: HOSTNAME,
      HostConfig: { NetworkMode: "bridge", CapDrop: ["ALL"], ReadonlyRootfs: true },
    });
    try {
      await this.engine.call("start a network's holder", holder.start());
      return holder;
    } catch (error) {
      await this.engine.removeContainer(holder);
      throw error;
    }
  }
}

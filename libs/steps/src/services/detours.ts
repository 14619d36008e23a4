import type { Endpoint } from "#pipeline";
import type { CommandCalls } from "#protocol";
import type { Lead } from "#runtime";
import type { StepContext } from "../step-context.js";

/** Leads a command that is on no private network to the services that it starts, by way of its gateway. */
export class Detours implements CommandCalls {
  /** A service that is started again has new endpoints. */
  private readonly routes = new Map<string, ReadonlyMap<number, Endpoint>>();
  private open?: Lead;

  constructor(private readonly context: StepContext) {}

  readonly onLoopback = (open: Lead): void => {
    this.open = open;
  };

  async lead({ hostname, forwards }: Parameters<CommandCalls["lead"]>[0]): Promise<null> {
    const { routes, context } = this;
    routes.set(hostname, new Map(forwards));
    await this.open?.(hostname, [...new Map(forwards).keys()], async (port) => {
      const endpoint = routes.get(hostname)?.get(port);
      if (!endpoint) throw new Error(`${hostname} no longer exposes port ${port}`);
      return context.dial(endpoint);
    });
    return null;
  }
}

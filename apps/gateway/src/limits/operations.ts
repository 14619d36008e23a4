import type { IncomingMessage } from "node:http";
import { GraphQLError } from "graphql";
import type { Caller } from "#access";
import { BusyError } from "#pipeline";
import type { Entry } from "./tab.js";
import type { Tabs } from "./tabs.js";

/** Puts each operation of one graphql-ws socket on its token's tab. A frame can be small and its subscription long. */
export class Operations {
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly tabs: Tabs,
    private readonly caller: Caller,
    private readonly request: IncomingMessage,
  ) {}

  /** Gives the refusal, if there is one. */
  begin(id: string): GraphQLError[] | undefined {
    this.end(id);
    // It counts as work under way, so that a socket which was let in can also subscribe.
    try {
      this.entries.set(id, this.tabs.open(this.caller, this.request.socket, false));
      return undefined;
    } catch (error) {
      if (!(error instanceof BusyError)) throw error;
      return [new GraphQLError(error.message, { extensions: { _type: "BUSY" } })];
    }
  }

  end(id: string): void {
    this.entries.get(id)?.close();
    this.entries.delete(id);
  }
}

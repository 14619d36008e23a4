import type { IncomingMessage } from "node:http";
import {
  type ExecutionArgs,
  type ExecutionResult,
  type FormattedExecutionResult,
  getOperationAST,
  GraphQLError,
  OperationTypeNode,
} from "graphql";
import type { Caller } from "#access";
import { BusyError } from "#pipeline";
import { type AnswerSize, TOO_MANY_VALUES } from "../graphql/answer-size.js";
import { type Entry, holdIfLarge } from "./room.js";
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
      return [busy(error)];
    }
  }

  /** Gives the refusal to send in the result's place, if there is one. A subscription's events wait for their reader. */
  admit(id: string, args: ExecutionArgs, result: ExecutionResult): FormattedExecutionResult | undefined {
    if (getOperationAST(args.document, args.operationName)?.operation === OperationTypeNode.SUBSCRIPTION)
      return undefined;
    if ((args.rootValue as AnswerSize).isSpent) return TOO_MANY_VALUES;
    try {
      holdIfLarge(this.entries.get(id), JSON.stringify(result));
      return undefined;
    } catch (error) {
      return { data: null, errors: [busy(error).toJSON()] };
    }
  }

  end(id: string): void {
    this.entries.get(id)?.close();
    this.entries.delete(id);
  }
}

function busy(error: unknown): GraphQLError {
  if (!(error instanceof BusyError)) throw error;
  return new GraphQLError(error.message, { extensions: { _type: "BUSY" } });
}

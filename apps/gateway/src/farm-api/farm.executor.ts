import { Injectable } from "@nestjs/common";
import type { GraphQLSchema } from "graphql";
import type { Caller } from "#access";
import type { TeamId } from "#pipeline";
import { Executor, type Result } from "../graphql/executor.js";
import type { Operation } from "../graphql/operation.js";
import { guardRoots } from "./guard-roots.js";

export interface FarmContext {
  readonly caller: Caller;
  readonly team: TeamId;
}

export function contextOf(caller: Caller): FarmContext {
  return { caller, team: caller.team };
}

@Injectable()
export class FarmExecutor extends Executor {
  override serve(schema: GraphQLSchema): void {
    guardRoots(schema);
    super.serve(schema);
  }

  run(caller: Caller, operation: Operation): Promise<Result> {
    return this.execute(operation, contextOf(caller));
  }
}

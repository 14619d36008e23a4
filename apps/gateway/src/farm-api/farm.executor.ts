import { Injectable } from "@nestjs/common";
import { defaultFieldResolver, type GraphQLSchema } from "graphql";
import { type Caller, enforce } from "#access";
import type { TeamId } from "#pipeline";
import { Executor, type Result } from "../graphql/executor.js";
import type { Operation } from "../graphql/operation.js";
import { RULES } from "./rules.js";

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

export function guardRoots(schema: GraphQLSchema): void {
  for (const root of [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]) {
    for (const field of Object.values(root?.getFields() ?? {})) {
      const name = `${root?.name}.${field.name}`;
      const rule = RULES[name];
      if (!rule) throw new Error(`${name} has no rule that says who may use it`);
      for (const phase of ["resolve", "subscribe"] as const) {
        const inner = field[phase] ?? defaultFieldResolver;
        field[phase] = (source, args, context: FarmContext, info) => {
          context.caller.signal.throwIfAborted();
          enforce(rule, context.caller, field.name);
          return inner(source, args, context, info);
        };
      }
    }
  }
}

import { defaultFieldResolver, type GraphQLSchema } from "graphql";
import { type Caller, enforce } from "#access";
import { RULES } from "./rules.js";

/** Has each root field check its rule before it runs, however the operation came. */
export function guardRoots(schema: GraphQLSchema): void {
  for (const root of [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]) {
    for (const field of Object.values(root?.getFields() ?? {})) {
      const name = `${root?.name}.${field.name}`;
      const rule = RULES[name];
      if (!rule) throw new Error(`${name} has no rule that says who may use it`);
      for (const phase of ["resolve", "subscribe"] as const) {
        const inner = field[phase] ?? defaultFieldResolver;
        field[phase] = (source, args, context: { caller: Caller }, info) => {
          context.caller.signal.throwIfAborted();
          enforce(rule, context.caller, field.name);
          return inner(source, args, context, info);
        };
      }
    }
  }
}

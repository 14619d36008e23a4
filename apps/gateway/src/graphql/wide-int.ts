import { GraphQLError, GraphQLInt, Kind, print } from "graphql";

/** Dagger's Int has 64 bits, and a file's size needs more than 32. graphql-js allows a schema no Int of its own. */
export function widenInt(): void {
  const whole = (value: unknown): number => {
    if (Number.isSafeInteger(value)) return value as number;
    throw new GraphQLError(`Int cannot represent the value ${JSON.stringify(value)}`);
  };
  GraphQLInt.serialize = whole;
  GraphQLInt.parseValue = whole;
  GraphQLInt.parseLiteral = (node) => whole(node.kind === Kind.INT ? Number(node.value) : print(node));
}

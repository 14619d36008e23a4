import type { Type } from "@nestjs/common";

/** A piece of the schema, and the resolvers that serve it. */
export type Topic = readonly [schema: string, ...resolvers: Type[]];

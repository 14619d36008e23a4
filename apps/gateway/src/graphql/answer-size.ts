import {
  defaultFieldResolver,
  type FieldNode,
  getNullableType,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  isListType,
  isObjectType,
} from "graphql";

/** Lists multiply a query's fields, and nothing in its text says by how much. */
const MOST_VALUES = 2_000_000;

/** The result in place of one whose `AnswerSize` is spent. */
export const TOO_MANY_VALUES = {
  data: null,
  errors: [{ message: `the answer would have more than ${MOST_VALUES} values: ask for less at once` }],
};

type Resolve = GraphQLFieldResolver<unknown, unknown>;

/** Schemas share resolvers: those of introspection, and those of a schema that they extend. */
const counting = new WeakSet<Resolve>();

/** Counts one answer's values. It is the execution's root value. Once it is spent, every list is empty. */
export class AnswerSize {
  private values = 0;

  constructor(private readonly sizes: ReadonlyMap<FieldNode, number>) {}

  get isSpent(): boolean {
    return this.values > MOST_VALUES;
  }

  admit(list: unknown, { fieldNodes: [field] }: GraphQLResolveInfo): unknown {
    if (Array.isArray(list)) this.values += list.length * ((field && this.sizes.get(field)) ?? 1);
    return this.isSpent ? [] : list;
  }
}

/** Has the schema's lists counted. Other fields cost nothing more. */
export function countLists(schema: GraphQLSchema): void {
  for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(type.getFields())) {
      const inner: Resolve = field.resolve ?? defaultFieldResolver;
      if (!isListType(getNullableType(field.type)) || counting.has(inner)) continue;
      field.resolve = (source, args, context, info) => {
        const size = info.rootValue;
        if (!(size instanceof AnswerSize)) return inner(source, args, context, info);
        const list = size.isSpent ? [] : inner(source, args, context, info);
        return list instanceof Promise ? list.then((items) => size.admit(items, info)) : size.admit(list, info);
      };
      counting.add(field.resolve);
    }
  }
}

import {
  defaultFieldResolver,
  type DocumentNode,
  type ExecutionResult,
  type FieldNode,
  getArgumentValues,
  type GraphQLFieldResolver,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  isLeafType,
  isNonNullType,
  isObjectType,
  Kind,
  locatedError,
  OperationTypeNode,
  responsePathAsArray,
  type SelectionSetNode,
} from "graphql";

/** Every run of the query gets these same objects, so a resolver must not change them, or go by their identity. */
interface Call {
  readonly resolve: GraphQLFieldResolver<unknown, unknown>;
  readonly args: Readonly<Record<string, unknown>>;
  readonly info: GraphQLResolveInfo;
}

/**
 * A query in the form that the SDKs write: one field inside another, down to one scalar, with no variable, directive,
 * fragment or list, and nothing that may be null. It is answered as `execute` would, at a fraction of the cost, because
 * its arguments are read once and no field has siblings to wait for.
 */
export class Chain {
  private constructor(
    readonly operationName: string | undefined,
    private readonly calls: readonly Call[],
    private readonly leaf: GraphQLLeafType,
  ) {}

  /** `document` has to be valid. Gives nothing for a query of any other form. */
  static of(schema: GraphQLSchema, { definitions }: DocumentNode): Chain | undefined {
    const [operation] = definitions;
    if (definitions.length > 1 || operation?.kind !== Kind.OPERATION_DEFINITION) return undefined;
    if (operation.operation !== OperationTypeNode.QUERY || operation.variableDefinitions?.length) return undefined;
    const [calls, none]: [Call[], Record<string, never>] = [[], {}];
    let parentType: GraphQLObjectType | null | undefined = schema.getQueryType();
    for (let node = onlyField(operation.selectionSet); node && parentType; node = onlyField(node.selectionSet)) {
      const field = parentType.getFields()[node.name.value];
      if (!field || !isNonNullType(field.type)) return undefined;
      const info: GraphQLResolveInfo = {
        fieldName: field.name,
        fieldNodes: [node],
        returnType: field.type,
        parentType,
        path: { prev: calls.at(-1)?.info.path, key: node.alias?.value ?? field.name, typename: parentType.name },
        schema,
        fragments: none,
        rootValue: undefined,
        operation,
        variableValues: none,
      };
      calls.push({ resolve: field.resolve ?? defaultFieldResolver, args: getArgumentValues(field, node), info });
      const type: unknown = field.type.ofType;
      if (isLeafType(type)) return new Chain(operation.name?.value, calls, type);
      parentType = isObjectType(type) && !type.isTypeOf ? type : undefined;
    }
    return undefined;
  }

  async run(context: unknown): Promise<ExecutionResult> {
    let value: unknown;
    for (const { resolve, args, info } of this.calls) {
      try {
        value = resolve(value, args, context, info);
        if (value instanceof Promise) value = await value;
        if (value instanceof Error) throw value;
        if (value === undefined || value === null) {
          throw new Error(`Cannot return null for non-nullable field ${info.parentType.name}.${info.fieldName}.`);
        }
        if (!info.fieldNodes[0]?.selectionSet) value = this.leaf.serialize(value);
      } catch (error) {
        return { data: null, errors: [locatedError(error, info.fieldNodes, responsePathAsArray(info.path))] };
      }
    }
    for (let path = this.calls.at(-1)?.info.path; path; path = path.prev) value = { [path.key]: value };
    return { data: value as ExecutionResult["data"] };
  }
}

function onlyField(set: SelectionSetNode | undefined): FieldNode | undefined {
  const [first, second] = set?.selections ?? [];
  return first?.kind === Kind.FIELD && !second && !first.directives?.length ? first : undefined;
}

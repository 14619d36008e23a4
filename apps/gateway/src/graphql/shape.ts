import {
  type DocumentNode,
  type ExecutableDefinitionNode,
  type FieldNode,
  type FragmentDefinitionNode,
  GraphQLError,
  isExecutableDefinitionNode,
  Kind,
  type SelectionSetNode,
  type ValueNode,
} from "graphql";

/** Past about 1,500 levels, the parser and `JSON.stringify` run out of stack. */
const DEEPEST_QUERY = 1200;

/** The validator compares each two fields that share a name in the answer, and each two fragments side by side. */
const MOST_COMPARISONS = 100_000;

export interface Shape {
  /** Whether the validator has anything to compare. */
  readonly overlaps: boolean;
  /** How many fields lie beneath each, with fragments written out. */
  readonly sizes: ReadonlyMap<FieldNode, number>;
}

export function tooDeep(): GraphQLError {
  return new GraphQLError(`the query is nested more than ${DEEPEST_QUERY} deep: split the chain with sync or id`);
}

/** Walks a query as it would be run, and stops at the first limit, so its own work is bounded by `mostFields`. */
export function shapeOf({ definitions }: DocumentNode, mostFields: number): Shape {
  const executable = definitions.filter(isExecutableDefinitionNode);
  const fragments = executable.filter((each) => each.kind === Kind.FRAGMENT_DEFINITION);
  const walk = new Walk(new Map(fragments.map((each) => [each.name.value, each])), mostFields);
  const operations = executable.filter(({ kind }) => kind === Kind.OPERATION_DEFINITION);
  // A fragment that nothing uses is validated all the same.
  for (const each of [...operations, ...fragments]) if (!walk.reached.has(each)) walk.level([each.selectionSet], 1);
  return { overlaps: walk.overlaps, sizes: walk.sizes };
}

class Walk {
  readonly reached = new Set<ExecutableDefinitionNode>();
  readonly sizes = new Map<FieldNode, number>();
  overlaps = false;
  private count = 0;
  private comparisons = 0;

  constructor(
    private readonly fragments: ReadonlyMap<string, FragmentDefinitionNode>,
    private readonly mostFields: number,
  ) {}

  /** `sets` together select from one object. Fragments that are met are added to them. */
  level(sets: SelectionSetNode[], depth: number): void {
    if (depth > DEEPEST_QUERY) throw tooDeep();
    const groups = new Map<string, FieldNode[]>();
    const before = this.count;
    let [spreads, inlined] = [0, 0];
    for (const { selections } of sets) {
      if ((this.count += selections.length) > this.mostFields) throw this.tooWide();
      for (const selection of selections) {
        if (selection.kind === Kind.FIELD) {
          const name = (selection.alias ?? selection.name).value;
          const group = groups.get(name);
          if (group) group.push(selection);
          else groups.set(name, [selection]);
        } else if (selection.kind === Kind.INLINE_FRAGMENT) {
          inlined++;
          sets.push(selection.selectionSet);
        } else {
          spreads++;
          const fragment = this.fragments.get(selection.name.value);
          if (fragment) sets.push(fragment.selectionSet);
          if (fragment) this.reached.add(fragment);
        }
      }
    }
    this.compare(spreads * (this.count - before));
    for (const [name, fields] of groups) {
      if (fields.length > 1) {
        this.overlaps = true;
        // Each inline fragment is validated again by itself.
        this.compare(((fields.length - 1) * weightOf(fields) * (1 + inlined)) / 2, name);
      }
      const [inner, start] = [fields.flatMap(({ selectionSet }) => selectionSet ?? []), this.count];
      if (inner.length === 0) continue;
      this.level(inner, depth + 1);
      for (const field of fields) this.sizes.set(field, Math.max(this.count - start, this.sizes.get(field) ?? 0));
    }
  }

  private compare(count: number, name?: string): void {
    if ((this.comparisons += count) <= MOST_COMPARISONS) return;
    const [what, advice] = name
      ? [`repeats the field ${name.slice(0, 100)} too often`, "give each an alias, or ask once"]
      : ["has too many fragments side by side", "join them"];
    throw new GraphQLError(`the query ${what}, and needs more than ${MOST_COMPARISONS} comparisons: ${advice}`);
  }

  private tooWide(): GraphQLError {
    return new GraphQLError(
      `the query has more than ${this.mostFields} fields with its fragments written out, which is WINDROW_MAX_QUERY_FIELDS`,
    );
  }
}

/** A comparison prints the arguments of both fields. */
function weightOf(fields: readonly FieldNode[]): number {
  const values: ValueNode[] = fields.flatMap((field) => field.arguments?.map(({ value }) => value) ?? []);
  let characters = 0;
  for (const value of values) {
    if (value.kind === Kind.LIST) for (const each of value.values) values.push(each);
    else if (value.kind === Kind.OBJECT) for (const each of value.fields) values.push(each.value);
    else if (value.kind === Kind.STRING) characters += value.value.length;
  }
  return fields.length + values.length + characters / 1000;
}

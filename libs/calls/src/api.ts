import { InputError } from "#pipeline";

export interface QueryError {
  readonly message: string;
  readonly extensions?: Readonly<Record<string, unknown>>;
}

export interface QueryResult {
  readonly data?: unknown;
  readonly errors?: readonly QueryError[];
}

/** One session of the pipeline API. */
export interface Api {
  /** Whether a machine's files, secrets and sockets stand behind it. */
  readonly hasClient: boolean;
  run(operation: { query: string; variables: Record<string, unknown> }): Promise<QueryResult>;
}

/** A call that is spelt wrongly. No function has run. */
export class UsageError extends InputError {}

export class QueryFailure extends Error {
  constructor(readonly errors: readonly QueryError[]) {
    super([...new Set(errors.map(({ message }) => message))].join("\n"));
  }
}

/** A field to select. Each argument is its GraphQL type and its value. */
export type Field = readonly [name: string, args?: Readonly<Record<string, readonly [type: string, value: unknown]>>];

export const text = (value: string): [string, string] => ["String!", value];

/**
 * Selects each field within the one before, and gives the last one's value, for each item where there is a list.
 * Arguments travel as variables, so no value can become syntax.
 */
export async function select<T>(api: Api, fields: readonly Field[], inner = ""): Promise<T> {
  const declared: string[] = [];
  const variables: Record<string, unknown> = {};
  const selections = fields.map(([name, args = {}]) => {
    const passed = Object.entries(args).map(([arg, [type, value]]) => {
      const variable = `v${declared.length}`;
      declared.push(`$${variable}: ${type}`);
      variables[variable] = value;
      return `${arg}: $${variable}`;
    });
    return name + inParentheses(passed);
  });
  const nested = [...selections, ...(inner ? [inner] : [])];
  const query = `query ${inParentheses(declared)} { ${nested.join(" { ")}${" }".repeat(nested.length)}`;
  const { data, errors } = await api.run({ query, variables });
  if (errors?.length) throw new QueryFailure(errors);
  return fields.reduce((value, [name]) => memberOf(value, name), data) as T;
}

function memberOf(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return value.map((each) => memberOf(each, name));
  return value === null ? null : (value as Record<string, unknown>)[name];
}

function inParentheses(items: readonly string[]): string {
  return items.length === 0 ? "" : `(${items.join(", ")})`;
}

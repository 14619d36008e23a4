import { type DocumentNode, GraphQLError, type GraphQLSchema, Kind, parse, validate, visit } from "graphql";
import { LRUCache } from "lru-cache";

/** Past about 1,500 levels, the parser and `JSON.stringify` run out of stack. */
export const DEEPEST_QUERY = 1200;

const KEPT_TEXT = 2 << 20;

export interface Document {
  readonly ast: DocumentNode;
  /** Every string that is written in it. */
  readonly strings: readonly string[];
}

/** Parses and validates queries for one schema, and remembers the recent ones. */
export class Documents {
  private readonly known = new LRUCache<string, Document>({
    maxSize: KEPT_TEXT,
    maxEntrySize: KEPT_TEXT / 8,
    sizeCalculation: (_document, query) => query.length + 100,
  });

  constructor(private readonly schema: GraphQLSchema) {}

  read(query: string): Document | { readonly errors: readonly GraphQLError[] } {
    const known = this.known.get(query);
    if (known) return known;
    try {
      const document = survey(parse(query));
      const errors = validate(this.schema, document.ast);
      if (errors.length > 0) return { errors };
      // A secret's plaintext does not outlive its session.
      if (!query.includes("setSecret")) this.known.set(query, document);
      return document;
    } catch (error) {
      if (error instanceof GraphQLError) return { errors: [error] };
      if (error instanceof RangeError) return { errors: [tooDeep()] };
      throw error;
    }
  }
}

export function tooDeep(): GraphQLError {
  return new GraphQLError(`the query is nested more than ${DEEPEST_QUERY} deep: split the chain with sync or id`);
}

function survey(ast: DocumentNode): Document {
  const strings: string[] = [];
  let depth = 0;
  visit(ast, {
    [Kind.STRING]: ({ value }) => void strings.push(value),
    [Kind.FIELD]: {
      enter: () => {
        if (++depth > DEEPEST_QUERY) throw tooDeep();
      },
      leave: () => void depth--,
    },
  });
  return { ast, strings };
}

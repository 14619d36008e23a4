import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  Kind,
  NoFragmentCyclesRule,
  OverlappingFieldsCanBeMergedRule,
  parse,
  specifiedRules,
  validate,
  visit,
} from "graphql";
import { LRUCache } from "lru-cache";
import { isId } from "#pipeline";
import { countLists } from "./answer-size.js";
import { hasMoreMarks } from "./marks.js";
import { type Shape, shapeOf, tooDeep } from "./shape.js";

const KEPT_TEXT = 2 << 20;

/** A short query's tree is many times its text, and most queries that miss never come again. */
const KEPT_QUERIES = 1000;
const TOKENS_PER_FIELD = 20;

/** Each error finds its line by reading the query from the start, so those of a longer query name none. */
const LOCATED_TEXT = 256 << 10;

/** The validator checks each operation with all the fragments that it uses. */
const MOST_DEFINITIONS = 1000;

const RULES_WITHOUT_OVERLAPS = specifiedRules.filter((rule) => rule !== OverlappingFieldsCanBeMergedRule);

export interface Document extends Pick<Shape, "sizes"> {
  readonly ast: DocumentNode;
  /** The strings in it that have the form of an ID. */
  readonly ids: readonly string[];
}

type Refusal = { readonly errors: readonly GraphQLError[] };

/** Parses and validates queries for one schema, and remembers the recent ones. */
export class Documents {
  private readonly known = new LRUCache<string, Document>({
    max: KEPT_QUERIES,
    maxSize: KEPT_TEXT,
    maxEntrySize: KEPT_TEXT / 8,
    sizeCalculation: (_document, query) => query.length + 100,
  });

  constructor(
    private readonly schema: GraphQLSchema,
    private readonly mostFields: number,
  ) {
    countLists(schema);
  }

  read(query: string): Document | Refusal {
    const known = this.known.get(query);
    if (known) return known;
    try {
      const document = this.check(this.parse(query));
      // A secret's plaintext does not outlive its session.
      if ("ast" in document && !query.includes("setSecret")) this.known.set(query, document);
      return document;
    } catch (error) {
      if (error instanceof GraphQLError) return { errors: [error] };
      if (error instanceof RangeError) return { errors: [tooDeep()] };
      throw error;
    }
  }

  private parse(query: string): DocumentNode {
    const maxTokens = TOKENS_PER_FIELD * this.mostFields;
    const tooLong = (): GraphQLError =>
      new GraphQLError(
        `the query has more than ${maxTokens} tokens, which is ${TOKENS_PER_FIELD} times WINDROW_MAX_QUERY_FIELDS`,
      );
    // The parser keeps comments, and does not count them.
    if (hasMoreMarks(query, "#", maxTokens)) throw tooLong();
    try {
      return parse(query, { maxTokens, noLocation: query.length > LOCATED_TEXT });
    } catch (error) {
      throw error instanceof GraphQLError && error.message.includes(`${maxTokens} tokens`) ? tooLong() : error;
    }
  }

  private check(ast: DocumentNode): Document | Refusal {
    const { length } = ast.definitions;
    if (length > MOST_DEFINITIONS) {
      throw new GraphQLError(`the query has more than ${MOST_DEFINITIONS} operations and fragments`);
    }
    const cycles = length > 1 ? validate(this.schema, ast, [NoFragmentCyclesRule]) : [];
    if (cycles.length > 0) return { errors: cycles };
    const { overlaps, sizes } = shapeOf(ast, this.mostFields);
    const errors = validate(this.schema, ast, overlaps ? specifiedRules : RULES_WITHOUT_OVERLAPS);
    if (errors.length > 0) return { errors };
    const ids: string[] = [];
    visit(ast, { [Kind.STRING]: ({ value }) => void (isId(value) && ids.push(value)) });
    return { ast, ids, sizes };
  }
}
